"""The organization's members."""

from db.access import Member, Role, RoleReach
from db.organizations import Location
from db.people import Specialist
from rules import text
from rules.actions import PLATFORM_ADMIN, action
from rules.references import LocationId, SpecialistId
from rules.refusals import Code, Refusal
from rules.transaction import Transaction


@action(PLATFORM_ADMIN)
async def stand_in(
    tx: Transaction,
    role: str,
    location_ids: list[LocationId] | None = None,
    specialist_id: SpecialistId | None = None,
) -> Member:
    """The member behind a token from the command line: one for each role and reach."""
    await tx.lock_name("members")
    roles = await tx.having(Role, "organization_id", tx.organization_id)
    chosen = next((each for each in roles if each.code == role.upper()), None)
    if chosen is None:
        codes = ", ".join(each.code for each in roles)
        raise Refusal(Code.NOT_FOUND, f"There is no such role. Choose one of {codes}.", "role")
    location_ids = sorted(await tx.read_each(Location, location_ids or [], "location_ids"))
    if specialist_id:
        await tx.read(Specialist, specialist_id, "specialist_id")
    if chosen.reach is RoleReach.LOCATIONS and not location_ids:
        raise Refusal(Code.INVALID, f"The role {chosen.code} needs a location.", "location_ids")
    if chosen.reach is RoleReach.OWN and not specialist_id:
        raise Refusal(Code.INVALID, f"The role {chosen.code} needs a specialist.", "specialist_id")
    for member in await tx.having(Member, "role_id", chosen.id):
        same_reach = (member.location_ids, member.specialist_id) == (location_ids, specialist_id)
        if same_reach and not member.email and not member.removed_at:
            return member
    name = f"{chosen.name} (command line)"
    return tx.add(
        Member(*tx.key(), name, text.fold(name), None, chosen.id, location_ids, specialist_id)
    )
