"""A visit's mode, and what a video call needs."""

from collections.abc import Sequence

from db.scheduling import VisitMode
from db.tiers import Limit, RegulatedFeature
from rules.appointments.legs import Leg
from rules.tiers.features import require_feature
from rules.tiers.limits import require_room
from rules.transaction import Transaction


def mode_of(given: VisitMode | None, legs: Sequence[Leg]) -> VisitMode:
    return given or legs[0].offer.calendar.modes[0]


async def require_available(tx: Transaction, mode: VisitMode | None) -> None:
    if mode is VisitMode.VIDEO_CALL:
        await require_feature(tx, RegulatedFeature.VIDEO_CONSULTATIONS, "mode")
        await require_room(tx, Limit.VIDEO_MINUTES)
