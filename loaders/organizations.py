"""Lists of organizations and locations."""

from typing import Annotated

from db.pages import Order
from db.tables.tenants.organizations import Location, Organization
from loaders.pages import BY_NAME, Filter, Listing, archived


class LocationFilter(Filter):
    """Which locations to list."""

    is_archived: Annotated[bool, archived(Location)] = False
    """Whether to list the archived ones instead."""


ORGANIZATIONS = Listing(Organization, Order(("slug",)))
LOCATIONS = Listing(Location, BY_NAME, LocationFilter)
