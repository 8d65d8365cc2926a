"""Keeps one organization's slow jobs from taking the places of everyone else's."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

_PLACES = 3
_PATIENCE_SECONDS = 0.5


class _Share:
    def __init__(self) -> None:
        self.places = asyncio.Semaphore(_PLACES)
        self.is_stalled = False


class Shares:
    def __init__(self) -> None:
        self._shares = WeakValueDictionary[object, _Share]()

    @asynccontextmanager
    async def place(self, owner: object) -> AsyncIterator[bool]:
        """False if the owner's places stay taken. Once they do, nobody waits for them."""
        share = self._shares.setdefault(owner, _Share())
        if not share.is_stalled:
            try:
                await asyncio.wait_for(share.places.acquire(), _PATIENCE_SECONDS)
            except TimeoutError:
                share.is_stalled = True
            else:
                try:
                    yield True
                finally:
                    share.is_stalled = False
                    share.places.release()
                return
        yield False
