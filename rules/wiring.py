"""Every place where a lower layer sets off a higher one. Receivers run in the order given."""

from rules.appointments import lifecycle, paying
from rules.billing.bills import BillChanged
from rules.core.signals import ActionRecorded, PartnerActing, RenewalDue, RowsChanged, Wiring
from rules.core.transaction import Transaction
from rules.memberships import patient_subscriptions
from rules.notifications import messages
from rules.orders import product_orders
from rules.plans import enrollments
from rules.plans.enrollments import CreditsWithdrawn
from rules.platform import standing
from rules.scheduling import watching

WIRING = Wiring[Transaction]()

# In the course of any action.
WIRING.connect(PartnerActing, standing.require_api_access)
WIRING.connect(RenewalDue, patient_subscriptions.on_renewal_due)
WIRING.connect(RowsChanged, watching.announce_availability)
WIRING.connect(ActionRecorded, messages.tell_patients)

# Between areas.
WIRING.connect(
    BillChanged,
    lifecycle.on_bill_changed,
    enrollments.on_bill_changed,
    patient_subscriptions.activate_if_requested,
    product_orders.cancel_if_refunded,
)
WIRING.connect(CreditsWithdrawn, paying.bill_visits)
