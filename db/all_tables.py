"""The complete metadata, for migrations and for checks of the whole database."""

from db import (
    access,
    appointments,
    attachments,
    billing,
    busy_time,
    calendar_feeds,
    catalog,
    forms,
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
    waitlists,
)
from db.tables import metadata

AREAS = (
    busy_time,
    calendar_feeds,
    waitlists,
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
