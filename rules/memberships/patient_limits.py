"""What a patient's tier and overrides come to, and holding the patient to their hard caps."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple
from uuid import UUID

from db.statements import EVERYTHING, Predicate
from db.tables.offering.scheduling import VisitMode
from db.tables.sales.subscriptions import PatientOverride, PatientSubscription
from db.tables.sales.tiers import Limit
from db.tables.tenants.people import Patient
from db.tables.visits.appointment_queries import RECENT_VISITS
from db.tables.visits.treatment import TreatmentAssignment, TreatmentAssignmentStatus
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.memberships import grants
from rules.terms import resolving
from rules.terms.lifecycle import LIVE
from rules.terms.usage import MONTHLY, LimitStanding, month_from

# The others say something only of an organization.
OF_PATIENTS = (
    Limit.APPOINTMENTS,
    Limit.SERVICES_PER_VISIT,
    Limit.VIDEO_MINUTES,
    Limit.ACTIVE_TREATMENT_PLANS,
)


def require_applicable(limit: Limit | None, *field: str | int) -> None:
    if limit and limit not in OF_PATIENTS:
        raise Refusal(Code.INVALID, f"A patient's limits are {', '.join(OF_PATIENTS)}.", *field)


class PatientStanding(NamedTuple):
    subscription: PatientSubscription | None
    entitlements: list[resolving.EffectiveEntitlement]
    caps: list[resolving.EffectiveLimit]


async def standings(
    tx: Transaction, patient_ids: Sequence[UUID], where: Predicate = EVERYTHING
) -> list[PatientStanding]:
    subscriptions = await tx.matching(PatientSubscription, "patient_id", patient_ids, where)
    live = {each.patient_id: each for each in subscriptions if each.status in LIVE}
    overrides = defaultdict(list)
    for each in await tx.having(PatientOverride, "patient_id", *live):
        overrides[each.patient_id].append(each)

    def standing(id: UUID) -> PatientStanding:
        tiers = [live[id].terms] if id in live and grants.yields_credit(live[id]) else []
        in_force = resolving.in_force(overrides[id], live[id].id if id in live else None, tx.now)
        caps = [resolving.limit(each, tiers, in_force) for each in OF_PATIENTS]
        return PatientStanding(live.get(id), resolving.entitlements(tiers, in_force), caps)

    return list(map(standing, patient_ids))


async def limits_with_usage(
    tx: Transaction, patient_ids: Sequence[UUID], where: Predicate = EVERYTHING
) -> list[list[LimitStanding]]:
    """Months are counted from the start of each patient's subscription."""
    found = dict(zip(patient_ids, await standings(tx, patient_ids, where), strict=True))
    months = {
        id: month_from(tx, each.subscription.anchor)
        for id, each in found.items()
        if each.subscription
    }
    usage: Counter[tuple[UUID, Limit]] = Counter()
    for visit in await tx.fetch(
        RECENT_VISITS, keys=list(months), since=tx.now - timedelta(days=32)
    ):
        id, since = visit.patient_id, months[visit.patient_id][0]
        usage[id, Limit.APPOINTMENTS] += visit.created_at >= since
        if (
            visit.mode is VisitMode.VIDEO_CALL
            and visit.completed_at
            and visit.completed_at >= since
        ):
            usage[id, Limit.VIDEO_MINUTES] += (visit.ends_at - visit.starts_at) // timedelta(
                minutes=1
            )
    for each in await tx.having(TreatmentAssignment, "patient_id", *months):
        is_active = each.status is TreatmentAssignmentStatus.ACTIVE
        usage[each.patient_id, Limit.ACTIVE_TREATMENT_PLANS] += is_active
    return [
        [
            LimitStanding(
                cap, usage[id, cap.limit], months[id][1] if cap.limit in MONTHLY else None
            )
            for cap in (found[id].caps if id in months else [])
        ]
        for id in patient_ids
    ]


async def require_room(tx: Transaction, patient: Patient, growth: Mapping[Limit, int]) -> None:
    """Under the patient's lock."""
    for each in (await limits_with_usage(tx, [patient.id]))[0] if patient.has_limits else []:
        cap = each.effective
        if cap.limit in growth and each.refuses(growth[cap.limit]):
            what = cap.limit.replace("_", " ").lower()
            message = f"The patient's tier allows {cap.cap:,} {what}; {each.usage:,} are used."
            raise Refusal(Code.LIMIT_EXCEEDED, message)
