"""Every place where a lower layer sets off a higher one. Receivers run in the order given."""

from rules.appointments import lifecycle, paying, repricing, self_service
from rules.billing import bills, tax_rates
from rules.core.signals import (
    ActionRecorded,
    CatalogEditing,
    PartnerActing,
    RenewalDue,
    RowsChanged,
    RuleRan,
    Wiring,
)
from rules.core.transaction import Transaction
from rules.invoicing import issuing, tax_changes
from rules.memberships import period_bills, progress, subscribing, voiding
from rules.notifications import revisions, visit_news
from rules.orders import product_orders
from rules.people import finding
from rules.placing import holds, placement
from rules.plans import ending, following_bills
from rules.platform import standing
from rules.scheduling import watching
from rules.waitlists import entries, offering, openings

WIRING = Wiring[Transaction]()

# In the course of any action.
WIRING.connect(PartnerActing, standing.require_api_access)
WIRING.connect(CatalogEditing, openings.before_edit)
WIRING.connect(RenewalDue, progress.catch_up)
WIRING.connect(
    RuleRan,
    entries.close_fulfilled,
    entries.release_for_archived,
    period_bills.after_any_rule,
    finding.keep_words,
    issuing.follow_bills,
)
WIRING.connect(RowsChanged, watching.announce_availability)
WIRING.connect(ActionRecorded, revisions.count, visit_news.tell_patients)

# Between areas.
WIRING.connect(
    bills.BillChanged,
    lifecycle.on_bill_changed,
    self_service.on_bill_changed,
    following_bills.on_bill_changed,
    product_orders.on_bill_changed,
    subscribing.on_bill_changed,
    voiding.on_bill_changed,
    period_bills.on_bill_changed,
)
WIRING.connect(
    bills.BillInDoubt, bills.restate_sale, repricing.on_bill_in_doubt, period_bills.on_bill_in_doubt
)
WIRING.connect(tax_rates.TaxChanging, tax_changes.renew_first)
WIRING.connect(ending.CreditsWithdrawn, paying.on_credits_withdrawn)
WIRING.connect(ending.CreditsRestored, paying.on_credits_restored)
WIRING.connect(holds.TimeWanted, entries.on_time_wanted)
WIRING.connect(placement.TimeUnoffered, offering.on_time_unoffered)
