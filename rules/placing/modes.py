"""A visit's mode, and what a video call needs."""

from collections.abc import Sequence

from db.tables.offering.scheduling import VisitMode
from db.tables.sales.tiers import Limit, RegulatedFeature
from rules.core.transaction import Transaction
from rules.placing.legs import Leg
from rules.platform.features import require_feature
from rules.platform.limits import require_room


def mode_of(given: VisitMode | None, legs: Sequence[Leg]) -> VisitMode:
    return given or legs[0].offer.calendar.modes[0]


async def require_available(tx: Transaction, mode: VisitMode | None) -> None:
    if mode is VisitMode.VIDEO_CALL:
        await require_feature(tx, RegulatedFeature.VIDEO_CONSULTATIONS, "mode")
        await require_room(tx, Limit.VIDEO_MINUTES)
