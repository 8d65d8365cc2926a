"""The complete metadata, for migrations and for checks of the whole database."""

from db import (
    access,
    appointments,
    billing,
    catalog,
    journal,
    notifications,
    organizations,
    partners,
    people,
    plans,
    scheduling,
    tiers,
)
from db.tables import metadata

AREAS = (
    access,
    appointments,
    billing,
    catalog,
    journal,
    notifications,
    organizations,
    partners,
    people,
    plans,
    scheduling,
    tiers,
)

__all__ = ["AREAS", "metadata"]
