"""A rate for each caller, counted in this process or in Redis."""

import asyncio
import time
from math import ceil
from typing import Any

import limits
from limits.aio.storage import MemoryStorage, RedisStorage
from limits.aio.strategies import FixedWindowRateLimiter
from redis.asyncio import ConnectionPool

from gateway.errors import RequestError, log_failure
from gateway.settings import Settings

_REDIS_PATIENCE_SECONDS = 0.5
_REDIS_REST_SECONDS = 5


class Rates:
    def __init__(self, settings: Settings) -> None:
        self._rate = None if settings.rate_limit == "off" else limits.parse(settings.rate_limit)
        self._local = FixedWindowRateLimiter(MemoryStorage())
        self._shared = None
        self._shared_rests_until = 0.0
        self._redis = None
        if settings.redis_url:
            self._redis = ConnectionPool.from_url(settings.redis_url.get_secret_value())
            options: dict[str, Any] = {"connection_pool": self._redis}
            storage = RedisStorage("async+redis://", implementation="redispy", **options)
            self._shared = FixedWindowRateLimiter(storage)

    async def close(self) -> None:
        if self._redis:
            await self._redis.disconnect()

    async def admit(self, who: str, what: str = "requests", *, counting: bool = True) -> None:
        if self._rate is None:
            return
        if (
            resets_at := await self._blocked_until(self._rate, f"{what}: {who}", counting)
        ) is not None:
            wait = max(ceil(resets_at - time.time()), 1)
            message = f"Too many {what}. The limit is {self._rate}. Retry in {wait} s."
            headers = {"Retry-After": str(wait)}
            raise RequestError("RATE_LIMITED", message, 429, headers, retryAfter=wait)

    async def _blocked_until(
        self, rate: limits.RateLimitItem, key: str, counting: bool
    ) -> float | None:
        async def ask(limiter: FixedWindowRateLimiter) -> float | None:
            if await (limiter.hit(rate, key) if counting else limiter.test(rate, key)):
                return None
            return (await limiter.get_window_stats(rate, key)).reset_time

        if self._shared and time.monotonic() >= self._shared_rests_until:
            try:
                async with asyncio.timeout(_REDIS_PATIENCE_SECONDS):
                    return await ask(self._shared)
            except Exception as failure:
                # A clinic must not stop because its rate limiter did. Each process counts alone.
                self._shared_rests_until = time.monotonic() + _REDIS_REST_SECONDS
                log_failure(failure, doing="counting requests in Redis")
        return await ask(self._local)
