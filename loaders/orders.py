"""Lists of orders and products."""

from typing import Annotated

from annotated_types import MaxLen

from db.statements import one_of, param
from db.tables.sales.products import Product, ProductOrder, ProductOrderStatus
from db.tables.sales.service_orders import OrderRequest, ServiceOrder, ServiceOrderStatus
from loaders.pages import (
    BY_NAME,
    NEWEST_FIRST,
    OLDEST_FIRST,
    AnyOf,
    Filter,
    Listing,
    Where,
    archived,
    equals,
    is_set,
)
from rules.core.inputs import Day
from rules.core.references import ServiceId

_c = ServiceOrder.c


class ServiceOrderFilter(Filter):
    """Which service orders to list. All that is given must match."""

    statuses: Annotated[list[ServiceOrderStatus] | None, MaxLen(20), AnyOf(_c.status)] = None
    """Any of these statuses."""
    service_id: Annotated[ServiceId | None, equals(_c.service_id)] = None
    """What was ordered."""
    due_by: Annotated[Day | None, Where(_c.due_date <= param("due_by"))] = None
    """The latest due date."""


class OrderRequestFilter(Filter):
    """Which requests to list."""

    is_closed: Annotated[bool | None, is_set(OrderRequest.c.closed_at, "is_closed")] = None
    """Whether they are closed."""


class ProductFilter(Filter):
    """Which products to list."""

    is_archived: Annotated[bool, archived(Product)] = False
    """Whether to list the archived ones instead."""


class ProductOrderFilter(Filter):
    """Which product orders to list."""

    statuses: Annotated[
        list[ProductOrderStatus] | None, MaxLen(20), AnyOf(ProductOrder.c.status)
    ] = None
    """Any of these statuses."""


_UNDELIVERED = one_of(
    ProductOrder.c.status,
    ProductOrderStatus.PENDING,
    ProductOrderStatus.CONFIRMED,
    ProductOrderStatus.SHIPPED,
)

PRODUCTS = Listing(Product, BY_NAME, ProductFilter)
PRODUCT_ORDERS = Listing(ProductOrder, NEWEST_FIRST, ProductOrderFilter)
FULFILLMENT_QUEUE = Listing(ProductOrder, OLDEST_FIRST, narrowed=lambda _: _UNDELIVERED)
SERVICE_ORDERS = Listing(ServiceOrder, NEWEST_FIRST, ServiceOrderFilter)
REQUESTS = Listing(OrderRequest, NEWEST_FIRST, OrderRequestFilter).under("order_id")
