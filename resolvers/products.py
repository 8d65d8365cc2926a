"""Products and their orders."""

from db.tables.sales import products as rows
from loaders.orders import FULFILLMENT_QUEUE, PRODUCT_ORDERS, PRODUCTS
from resolvers.fields import by_id, mutation
from rules.catalog import products
from rules.orders import product_orders as orders
from schema.connections import Connection, connection
from schema.fields import output
from schema.products import Product, ProductOrder, ProductRecommendation


@output
class Queries:
    product: Product | None = by_id(rows.Product)
    products: Connection[Product] = connection("The products, by name.", PRODUCTS)
    product_order: ProductOrder | None = by_id(rows.ProductOrder)
    product_orders: Connection[ProductOrder] = connection(
        "The product orders, newest first.", PRODUCT_ORDERS
    )
    fulfillment_queue: Connection[ProductOrder] = connection(
        "The product orders that are still to be delivered, oldest first.", FULFILLMENT_QUEUE
    )


@output
class Mutations:
    product_create = mutation(products.create, Product)
    product_update = mutation(products.update, Product)
    product_archive = mutation(products.archive, Product)
    product_restore = mutation(products.restore, Product)
    product_order_create = mutation(orders.create, ProductOrder)
    product_order_confirm = mutation(orders.confirm, ProductOrder)
    product_order_ship = mutation(orders.ship, ProductOrder)
    product_order_deliver = mutation(orders.deliver, ProductOrder)
    product_order_cancel = mutation(orders.cancel, ProductOrder)
    product_recommendation_create = mutation(orders.recommend, ProductRecommendation)
    product_recommendation_delete = mutation(orders.delete_recommendation, ProductRecommendation)
    product_recommendation_convert = mutation(orders.convert, ProductOrder)
