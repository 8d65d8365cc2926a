"""An invitation's code works only for as long as its maker could make it again."""

from collections.abc import Sequence
from uuid import UUID

from db.tables.tenants.access import IS_OPEN, Invitation, Member, Role
from rules.core.callers.permissions import Permission, permissions_of
from rules.core.transaction import Transaction


async def lapsed(tx: Transaction, invitations: Sequence[Invitation]) -> list[Invitation]:
    """Those whose maker has lost the right to make them."""
    people = {id for each in invitations for id in (each.maker_id, each.member_id) if id}
    members = await tx.having(Member, "id", *people)
    roles = await tx.having(Role, "id", *{member.role_id for member in members})
    rights: dict[UUID | None, frozenset[Permission]] = {
        member.id: permissions_of(role)
        for member in members
        for role in roles
        if role.id == member.role_id
    }

    def needs(invitation: Invitation) -> frozenset[Permission]:
        if invitation.patient_id:
            return frozenset({Permission.PATIENTS_INVITE})
        return rights.get(invitation.member_id, frozenset()) | {Permission.MEMBERS_MANAGE}

    return [
        each
        for each in invitations
        if each.maker_id and not needs(each) <= rights.get(each.maker_id, frozenset())
    ]


async def revoke_lapsed(tx: Transaction, *, unlinked_id: UUID | None = None) -> None:
    """After rights have changed. A code stays revoked if its maker gets the right back."""
    found = await tx.matching(Invitation, "organization_id", [tx.organization_id], IS_OPEN)
    theirs = [each for each in found if unlinked_id and each.maker_id == unlinked_id]
    for invitation in {*theirs, *await lapsed(tx, found)}:
        tx.update(invitation, revoked_at=tx.now)
