"""The transactions of one request: one snapshot for reading, and one for each mutation."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Self

from db.database import SHARD_IS_MOVING, Database
from db.replica import Replica
from db.transaction import TransactionClosed
from rules.core.callers.caller import Caller
from rules.core.callers.credentials import Credential
from rules.core.pacing import current_pace
from rules.core.refusals import Unauthenticated
from rules.core.runtime import Runtime
from rules.core.shares import Lane, Pools, Shares
from rules.core.transaction import Transaction

_MOVE_CHECK_SECONDS = 0.25
_NO_CREDENTIAL = "Send a bearer token, or name an organization in the X-Organization header."


class Session:
    """It holds at most one connection at a time, so requests cannot starve each other halfway."""

    def __init__(
        self,
        runtime: Runtime,
        credential: Credential | None,
        request_id: str,
        address: str = "",
        pools: Pools | None = None,
    ) -> None:
        """With `pools`, each of its transactions first waits for a share of the connections."""
        self._pools, self._is_slow = pools, False
        self._shares: dict[Transaction, tuple[Shares, Lane] | None] = {}
        self.runtime = runtime
        self.request_id = request_id
        # The objects that were counted while its operation ran, since they could not be before.
        self.spent = 0
        self._address = address
        self._credential = credential
        self._caller: Caller | None = None
        self._tx: Transaction | None = None
        self._is_on_replica = False
        self._is_writing = False
        self._is_mutating = False
        self._is_closed = False
        self._opening = asyncio.Lock()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self._is_closed = True
        await self.release()

    @property
    def caller(self) -> Caller:
        if self._caller is None:
            raise Unauthenticated(_NO_CREDENTIAL)
        return self._caller

    async def authenticate(self, *, to_write: bool) -> Caller | None:
        """Identify the caller, in the transaction that the request will use first."""
        if self._credential:
            await self._transaction(write=to_write)
        return self._caller

    async def enter_slow_lane(self) -> None:
        """Gives up any share that it has in the quick one."""
        self._is_slow = True
        await self.release()

    async def try_replica(self, replica: Replica) -> None:
        """Moves a session that will only read to the replica, if that can serve its caller."""
        if not (self._credential and (database := replica.current())):
            return
        tx = await self._in_turn(database)
        try:
            await tx.start(self._credential, write=False)
            await self.release()
        except BaseException as failure:
            await self._close(tx)
            if not isinstance(failure, Exception):
                raise
            # An organization that is not there yet is no fault of the replica's.
            if not isinstance(failure, Unauthenticated):
                replica.failed(failure)
        else:
            self._tx, self._caller, self._is_on_replica = tx, tx.caller, True

    async def leave_replica(self) -> bool:
        """Whether it was on one. Further reads go to the primary."""
        was_on_replica, self._is_on_replica = self._is_on_replica, False
        if was_on_replica:
            await self.release()
        return was_on_replica

    async def reader(self) -> Transaction:
        if self._is_mutating:
            # A loader that outlived the previous mutation must not end this one's transaction.
            raise TransactionClosed
        return await self._transaction(write=False)

    @asynccontextmanager
    async def writer(self) -> AsyncIterator[Transaction]:
        """Commits when the block ends, and rolls back if it raises."""
        pace = current_pace()
        self._is_mutating = pace.is_writing = True
        try:
            tx = await self._transaction(write=True)
            yield tx
            await tx.commit()
            self._caller = tx.caller
        finally:
            await self.release()
            self._is_mutating = pace.is_writing = False

    async def _transaction(self, *, write: bool) -> Transaction:
        async with self._opening:
            if self._is_closed:
                raise TransactionClosed
            if self._credential is None:
                raise Unauthenticated(_NO_CREDENTIAL)
            if self._tx and self._is_writing == write:
                return self._tx
            await self.release()
            tx = await self._started_after_any_move(self._credential, write=write)
            self._tx, self._is_writing, self._caller = tx, write, tx.caller
            return tx

    async def _started_after_any_move(self, credential: Credential, *, write: bool) -> Transaction:
        """It waits without a connection, or a shard's clinics would take all of them."""
        database = self.runtime.database
        deadline = time.monotonic() + database.acquire_timeout
        while True:
            try:
                return await self._started(credential, write=write)
            except SHARD_IS_MOVING:
                if not database.is_distributed:
                    raise
                if time.monotonic() > deadline:
                    raise TimeoutError from None
            await asyncio.sleep(_MOVE_CHECK_SECONDS)

    async def _started(self, credential: Credential, *, write: bool) -> Transaction:
        tx = await self._in_turn()
        try:
            # Reading a mutation's result needs no second look at the credential.
            known = None if write else self._caller
            await tx.start(known or credential, write=write)
            if self._is_closed:
                raise TransactionClosed
        except BaseException:
            await self._close(tx)
            raise
        return tx

    async def release(self) -> None:
        """Gives the connection back. Further work takes another."""
        tx, self._tx = self._tx, None
        if tx:
            await self._close(tx)

    async def _in_turn(self, replica: Database | None = None) -> Transaction:
        held = None
        if self._pools:
            shares = self._pools.replica if replica else self._pools.primary
            await shares.take(lane := Lane(current_pace().party, self._is_slow))
            held = shares, lane
        # Only now, because a transaction reads the clock when it is made.
        tx = Transaction(self.runtime, self._address, replica)
        self._shares[tx] = held
        return tx

    async def _close(self, tx: Transaction) -> None:
        try:
            await tx.close()
        finally:
            if held := self._shares.pop(tx):
                shares, lane = held
                shares.give_back(lane)
