"""The complete metadata, for migrations and for checks of the whole database."""

from db import (
    access,
    appointments,
    attachments,
    billing,
    catalog,
    forms,
    imports,
    journal,
    notifications,
    organizations,
    partners,
    payment_links,
    people,
    plans,
    products,
    scheduling,
    service_orders,
    subscriptions,
    tiers,
    treatment,
)
from db.tables import metadata

AREAS = (
    access,
    appointments,
    billing,
    catalog,
    imports,
    journal,
    notifications,
    organizations,
    partners,
    people,
    plans,
    scheduling,
    attachments,
    forms,
    service_orders,
    payment_links,
    products,
    treatment,
    subscriptions,
    tiers,
)

__all__ = ["AREAS", "metadata"]
