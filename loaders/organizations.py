"""Lists of organizations and locations."""

from typing import Annotated, Any

from db.organizations import Location, Organization
from db.pages import Order
from db.tiers import ALL_TIERS, Tier
from loaders.pages import BY_NAME, Filter, Listing, archived
from rules.transaction import Transaction


class LocationFilter(Filter):
    """Which locations to list."""

    is_archived: Annotated[bool, archived(Location)] = False
    """Whether to list the archived ones instead."""


ORGANIZATIONS = Listing(Organization, Order(("slug",)))
LOCATIONS = Listing(Location, BY_NAME, LocationFilter)


async def tiers(tx: Transaction, keys: list[Any]) -> list[Tier]:
    by_id = {tier.id: tier for tier in await tx.fetch(ALL_TIERS)}
    return [by_id[key] for key in keys]
