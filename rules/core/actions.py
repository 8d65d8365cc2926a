"""An action is a rule that changes something, together with who may call it.

`perform` gives every action the same transaction, validation, idempotency, audit entry,
events and messages.
"""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, Generic, TypeVar, cast
from uuid import UUID

from pydantic import TypeAdapter, create_model

from db.database import TAKEN_MEANWHILE
from db.rows import Row
from rules.core import expectations, idempotency, journal
from rules.core.callers.caller import Caller, CallerKind
from rules.core.callers.credentials import Worker
from rules.core.callers.permissions import Permission
from rules.core.callers.secrets import Disclosed, Revealed
from rules.core.fingerprints import fingerprint_of
from rules.core.inputs import About, Arguments, Draft, Text, parse
from rules.core.records import allowance, merged
from rules.core.records.allowance import Bound
from rules.core.refusals import Code, Detour, Postponed, Refusal, Rehearsal, RememberedRefusal
from rules.core.runtime import Runtime
from rules.core.session import Session
from rules.core.signals import ActionRecorded, CatalogEditing, PartnerActing, RuleRan
from rules.core.transaction import Transaction

T = TypeVar("T")

IdempotencyKey = Annotated[
    str | None,
    Text(255),
    About("Makes a retry safe: for 24 hours, the same key and input return the first result."),
]

_COMMON = "idempotency_key", expectations.ARGUMENT

_PLURALS = {
    CallerKind.ANONYMOUS: "anonymous callers",
    CallerKind.STAFF: "staff",
    CallerKind.PLATFORM_ADMIN: "platform admins",
    CallerKind.VISIT_LINK: "the holder of the visit's link",
}


@dataclass(frozen=True)
class Access:
    """Those with any of `permissions` and all of `also`, and callers of the given kinds."""

    permissions: tuple[Permission, ...]
    kinds: tuple[CallerKind, ...] = ()
    inside_organization: bool = True
    also: tuple[Permission, ...] = ()

    def allows(self, caller: Caller) -> bool:
        has_one = not caller.permissions.isdisjoint(self.permissions)
        return caller.kind in self.kinds or (has_one and caller.permissions.issuperset(self.also))

    def is_self_service(self, caller: Caller) -> bool:
        """Whether they call it as a stranger or a patient does, or on a patient's behalf."""
        own = set(self.permissions) - {Permission.PATIENTS_ACT_FOR}
        return caller.kind is not CallerKind.PLATFORM_ADMIN and caller.permissions.isdisjoint(own)

    def check(self, caller: Caller) -> None:
        if not self.allows(caller):
            raise Refusal(Code.FORBIDDEN, f"This is only for {self}.")
        if self.inside_organization and caller.organization is None:
            raise Refusal(Code.INVALID, "Name the organization in the X-Organization header.")

    def __str__(self) -> str:
        who = [_PLURALS.get(kind, f"{kind.lower()}s") for kind in self.kinds]
        if self.permissions:
            one = " or ".join(f"`{each}`" for each in self.permissions)
            who.append("callers with " + " and ".join([one, *(f"`{each}`" for each in self.also)]))
        return " and ".join(filter(None, [", ".join(who[:-1]), who[-1]]))


def only(permission: Permission, *also: Permission) -> Access:
    return Access((permission,), also=also)


def patient_or(permission: Permission, *kinds: CallerKind) -> Access:
    """Without the permission the rule applies a patient's restrictions."""
    return Access((permission, Permission.PATIENTS_ACT_FOR), (CallerKind.PATIENT, *kinds))


PLATFORM_ADMIN = Access((), (CallerKind.PLATFORM_ADMIN,), inside_organization=False)
PLATFORM_ADMIN_INSIDE = WORKER = Access((), (CallerKind.PLATFORM_ADMIN,))


@dataclass(frozen=True)
class Action(Generic[T]):
    access: Access
    rule: Callable[..., Awaitable[T]]
    edits_catalog: bool = False
    # Completes the stored result for a retry, from the transaction, that result and the arguments.
    replay: Callable[..., Awaitable[T]] | None = None
    bound: Bound = Bound.CHANGES

    async def run(self, tx: Transaction, arguments: Draft) -> T:
        if self.edits_catalog:
            await tx.hold_catalog(to_edit=True)
        if tx.is_acting:
            return await self.rule(tx, **_for_the_rule(arguments))
        tx.is_acting, tx.patients, editing = True, {}, CatalogEditing()
        tx.is_self_service = self.access.is_self_service(tx.caller)
        try:
            if self.edits_catalog:
                await tx.signal(editing)
            result = await self.rule(tx, **_for_the_rule(arguments))
            for follow_up in editing.afterwards:
                await follow_up()
            await tx.signal(RuleRan())
        finally:
            tx.is_acting = False
        return _latest(tx, result)

    async def repeat(self, tx: Transaction, stored: dict[str, Any], arguments: Draft) -> T:
        first = self.result.validate_python(idempotency.value_of(stored))
        await idempotency.require_still_visible(tx, _subject(first))
        return await self.replay(tx, first, **_for_the_rule(arguments)) if self.replay else first

    @cached_property
    def arguments(self) -> type[Draft]:
        expected = {expectations.ARGUMENT: (expectations.ExpectedVersion, None)}
        more = expected if self.edited else {}
        return arguments_of(self.rule, skip=1, **more, idempotency_key=(IdempotencyKey, None))

    @cached_property
    def edited(self) -> type[Row] | None:
        return expectations.edited_by(self.rule)

    @cached_property
    def result(self) -> TypeAdapter[T]:
        return TypeAdapter(inspect.signature(self.rule).return_annotation)

    async def within(self, tx: Transaction, **given: Any) -> T:
        """One step of a larger transaction, which answers for its own audit entry and events."""
        self.access.check(tx.caller)
        return await self.run(tx, parse(self.arguments, given))


def action(
    access: Access,
    *,
    replay: Callable[..., Awaitable[Any]] | None = None,
    bound: Bound = Bound.CHANGES,
) -> Callable[[Callable[..., Awaitable[T]]], Action[T]]:
    """The rule takes the transaction, then the mutation's arguments, by their public names."""
    return lambda rule: Action(access, rule, replay=replay, bound=bound)


def catalog_action(permission: Permission) -> Callable[[Callable[..., Awaitable[T]]], Action[T]]:
    """An action that edits the catalog. It runs alone, so it needs to lock no rows."""
    return lambda rule: Action(only(permission), rule, edits_catalog=True)


def arguments_of(function: Callable[..., Any], *, skip: int, **more: Any) -> type[Draft]:
    """A draft of the function's parameters, without the first `skip`."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    fields: dict[str, Any] = {
        p.name: (p.annotation, ... if p.default is p.empty else p.default) for p in parameters
    }
    return create_model("Arguments", __base__=Arguments, **fields, **more)


async def perform(session: Session, name: str, action: Action[T], given: Mapping[str, Any]) -> T:
    attempt = partial(_attempt, session, name, action, given)
    try:
        return await _see_through(partial(attempt, given))
    except Refusal as refusal:
        is_missing = any(problem.code is Code.NOT_FOUND for problem in refusal.problems)
        named = merged.patients_named(given) if is_missing else ()
        if not (kept := named and await merged.survivors(await session.reader(), named)):
            raise
    return await _see_through(partial(attempt, merged.with_survivors(given, kept)))


async def _see_through(attempt: Callable[[], Awaitable[T]]) -> T:
    while True:
        try:
            return await attempt()
        except Rehearsal as rehearsal:
            return cast(T, rehearsal.result)
        except Postponed as postponed:
            await postponed.call()
        except Detour as detour:
            await detour.call()
            return await attempt()
        except TAKEN_MEANWHILE:
            # An import has taken that time or name. The rule now sees it, and says so.
            return await attempt()


async def perform_as_worker(
    runtime: Runtime, organization_id: UUID, name: str, action: Action[T], **given: Any
) -> T:
    async with Session(runtime, Worker(organization_id), "worker") as session:
        return await perform(session, name, action, given)


async def _attempt(
    session: Session,
    name: str,
    action: Action[T],
    sent: Mapping[str, Any],
    given: Mapping[str, Any],
) -> T:
    async with session.writer() as tx:
        action.access.check(tx.caller)
        if tx.caller.kind is CallerKind.PARTNER:
            await tx.signal(PartnerActing())
        arguments = parse(action.arguments, given)
        claim = None
        if key := dict(arguments)["idempotency_key"]:
            claim = await idempotency.claim(tx, key, fingerprint_of(name, sent))
            if claim.result is not None:
                return await action.repeat(tx, claim.result, arguments)
        allowed, is_public = await allowance.admit(tx, action.bound), allowance.is_public(tx)
        try:
            async with expectations.expecting(tx, action.edited, arguments):
                result = await action.run(tx, arguments)
        except RememberedRefusal:
            if claim:
                tx.delete(claim)
            if tx.has_renewed or tx.is_noteworthy:
                entry = await journal.record(tx, name, arguments, None, session.request_id)
                await allowance.charge(tx, allowed if tx.is_noteworthy else None, entry)
            await tx.commit()
            raise
        entry = await journal.record(tx, name, arguments, _subject(result), session.request_id)
        if entry or claim:
            await allowance.charge(tx, allowed, entry)
        await tx.signal(ActionRecorded())
        # Recording it may have given it a new version.
        result = _latest(tx, result)
        if claim and is_public and not (entry or allowed):
            # Nothing happened, and nothing has counted the key.
            tx.delete(claim)
        elif claim:
            tx.update(claim, result={"value": action.result.dump_python(result, mode="json")})
        return result


def _latest(tx: Transaction, result: T) -> T:
    return tx.latest(result) if isinstance(result, Row) else result


def _subject(result: object) -> object:
    return result.record if isinstance(result, Revealed | Disclosed) else result


def _for_the_rule(arguments: Draft) -> dict[str, Any]:
    return {name: value for name, value in arguments if name not in _COMMON}
