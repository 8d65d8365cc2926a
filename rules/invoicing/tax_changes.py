"""A period or a cycle bears the tax of when it fell due, however late the worker is."""

from datetime import timedelta

from db.statements import due
from db.tables.sales.service_orders import ServiceOrder
from db.tables.sales.subscriptions import MEMBERS_DUE
from rules.billing.tax_rates import TaxChanging
from rules.core.actions import perform_as_worker
from rules.core.refusals import Postponed
from rules.core.transaction import Transaction
from rules.memberships import progress
from rules.orders import cycles


async def renew_first(tx: Transaction, _: TaxChanging) -> None:
    """Earlier rates are not kept, so what is due is billed before the change."""
    before = tx.now + timedelta.resolution
    patient_ids = await tx.fetch(MEMBERS_DUE, before=before)
    order_ids = await tx.fetch(due(ServiceOrder, "next_cycle_at"), before=before)
    where = tx.runtime, tx.organization_id

    async def renew_each() -> None:
        for id in patient_ids:
            await perform_as_worker(*where, "patientRenew", progress.renew, id=id)
        for id in order_ids:
            await perform_as_worker(*where, "serviceOrderRenew", cycles.renew, id=id)

    if patient_ids or order_ids:
        raise Postponed(renew_each)
