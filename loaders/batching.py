"""The loaders of one snapshot."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Any

from aiodataloader import DataLoader

from rules.session import Session
from rules.transaction import Transaction

# Gives one value for each key, in order. Equal batches share a loader, so those with arguments are
# frozen dataclasses.
Batch = Callable[[Transaction, list[Any]], Awaitable[Sequence[Any]]]


class Loaders:
    """They cache, so each mutation and each subscription event gets new ones."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._loaders: dict[Batch, DataLoader[Hashable, Any]] = {}

    def load(self, batch: Batch, key: Hashable) -> Awaitable[Any]:
        # A failing non-null field cancels its siblings, which must not cancel a shared future.
        return asyncio.shield(self._loader(batch).load(key))

    def _loader(self, batch: Batch) -> DataLoader[Hashable, Any]:
        if batch not in self._loaders:

            async def run(keys: list[Hashable]) -> list[Any]:
                return list(await batch(await self._session.reader(), keys))

            self._loaders[batch] = DataLoader(run)
        return self._loaders[batch]
