"""The loaders of one snapshot."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

from aiodataloader import DataLoader

from rules.core.session import Session
from rules.core.transaction import Transaction

# Gives one value for each key, in order. Equal batches share a loader, so those with arguments are
# frozen dataclasses.
Batch = Callable[[Transaction, list[Any]], Awaitable[Sequence[Any]]]


class Loaders:
    """They cache, so each mutation and each subscription event gets new ones."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._loaders: dict[Batch, DataLoader[Hashable, Any]] = {}
        self._loaded: dict[Batch, dict[Hashable, Any]] = {}

    def load(self, batch: Batch, key: Hashable) -> Awaitable[Any]:
        """For one parent. aiodataloader gathers the keys of its siblings into one level."""
        if batch not in self._loaders:

            async def gathered(keys: list[Hashable]) -> list[Any]:
                return list(map((await self.load_level(batch, keys)).get, keys))

            self._loaders[batch] = DataLoader(gathered)
        # A failing non-null field cancels its siblings, which must not cancel a shared future.
        future = self._loaders[batch].load(key)
        # If nobody is left to wait for its failure, asyncio would log that as a fault.
        future.add_done_callback(lambda done: done.cancelled() or done.exception())
        return asyncio.shield(future)

    async def load_level(self, batch: Batch, keys: Iterable[Hashable]) -> Mapping[Hashable, Any]:
        """For keys that are already gathered, and so need no future each. Null keys are skipped."""
        loaded = self._loaded.setdefault(batch, {})
        if missing := [key for key in dict.fromkeys(keys) if key is not None and key not in loaded]:
            values = await batch(await self._session.reader(), missing)
            loaded.update(zip(missing, values, strict=True))
        return loaded
