"""What tiers include, and what that comes to for an organization or a patient."""

from datetime import datetime

from db.tables.sales import tiers as rows
from db.tables.sales.tiers import Limit, RegulatedFeature
from rules.terms.limit_kinds import KINDS, LimitUnit
from schema.common import Node, Period, node
from schema.fields import field, output

_UNIT = "What its numbers count."
_PERIOD = "The time after which usage starts again from zero, if it does."
_SOURCES = "The codes of the tiers that it comes from, or `override`."


@node(rows.Entitlement)
class Entitlement(Node):
    """Something that a tier can include."""

    code: str = field("Names it in tiers and overrides.")
    description: str = field("What it allows.")
    feature: RegulatedFeature | None = field("If it is regulated, the switch that it sets.")


@output
class TierLimit:
    """A tier's cap on one limit."""

    limit: Limit = field("Which.")
    cap: int | None = field("How much is allowed. Null means no cap.")
    is_hard: bool = field("Whether going past it is refused, rather than only metered.")
    unit: LimitUnit = field(_UNIT, lambda each: KINDS[each.limit].unit)
    period: Period | None = field(_PERIOD, lambda each: KINDS[each.limit].period)


@output
class EffectiveEntitlement:
    """An entitlement, after all subscriptions and overrides."""

    code: str = field("Which.")
    is_on: bool = field("Whether it applies.")
    sources: list[str] = field(_SOURCES)


@output
class EffectiveLimit:
    """A limit, after all subscriptions, overrides and packs."""

    limit: Limit = field("Which.", "effective.limit")
    cap: int | None = field("How much is allowed. Null means no cap.", "effective.cap")
    is_hard: bool = field("Whether going past it is refused.", "effective.is_hard")
    sources: list[str] = field(_SOURCES, "effective.sources")
    unit: LimitUnit = field(_UNIT, lambda each: KINDS[each.effective.limit].unit)
    period: Period | None = field(_PERIOD, lambda each: KINDS[each.effective.limit].period)
    usage: int = field("How much is used.")
    is_over_cap: bool = field("Whether more is used than is allowed, as after a downgrade.")
    resets_at: datetime | None = field("For a monthly limit, when the next month begins.")


@output
class FeatureSwitch:
    """Whether a regulated feature is on. This alone decides."""

    feature: RegulatedFeature = field("Which.")
    is_on: bool = field("Whether it can be used.")
    is_locked: bool = field("Whether it was set by hand, and no tier changes it.")
