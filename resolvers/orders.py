"""Orders."""

from db.tables.sales import service_orders as rows
from loaders.orders import SERVICE_ORDERS
from resolvers.fields import by_id, mutation
from rules.orders import requests, service_orders
from schema.connections import Connection, connection
from schema.fields import output
from schema.service_orders import OrderRequest, ServiceOrder


@output
class Queries:
    service_order: ServiceOrder | None = by_id(rows.ServiceOrder)
    service_orders: Connection[ServiceOrder] = connection(
        "The service orders, newest first.", SERVICE_ORDERS
    )


@output
class Mutations:
    service_order_create = mutation(service_orders.create, list[ServiceOrder])
    service_order_complete = mutation(service_orders.complete, ServiceOrder)
    service_order_cancel = mutation(service_orders.cancel, ServiceOrder)
    order_request_create = mutation(requests.create, OrderRequest)
    order_request_close = mutation(requests.close, OrderRequest)
