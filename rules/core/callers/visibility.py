"""Which rows a caller may see, as SQL. Every lookup, list and mutation goes through it.

The predicates are built once and take the caller from ambient parameters, so a statement is
compiled once for each kind of caller. A row type that is not listed here is visible to nobody.
"""

from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from db.rows import Row
from db.statements import (
    EVERYTHING,
    NOTHING,
    ORGANIZATION_ID,
    Predicate,
    among,
    exists,
    memoized,
    param,
)
from db.tables.offering.attachments import Attachment, AttachmentKind
from db.tables.offering.catalog import Service, ServiceFolder
from db.tables.offering.scheduling import Calendar, HoursOverride, LocationHours, Resource, TimeOff
from db.tables.offering.taxes import TaxRate
from db.tables.sales.billing import Bill, BillLine, Payment
from db.tables.sales.invoices import Invoice
from db.tables.sales.payment_links import PaymentAccount, PaymentLink
from db.tables.sales.plans import CreditEntry, Enrollment, ServicePlan
from db.tables.sales.products import Product, ProductOrder, ProductRecommendation
from db.tables.sales.service_orders import OrderCycle, OrderRequest, ServiceOrder
from db.tables.sales.subscriptions import (
    PatientOverride,
    PatientSubscription,
    TierOverride,
    TierSubscription,
)
from db.tables.sales.tiers import Entitlement, PatientTier, Tier
from db.tables.tenants.access import Invitation, Member, Role, RoleReach
from db.tables.tenants.journal import AuditEntry
from db.tables.tenants.organizations import Location, Organization
from db.tables.tenants.partners import ApiKey, PartnerApp, RegisteredOperation
from db.tables.tenants.people import Patient, Specialist
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentSeries, has_item
from db.tables.visits.calendar_feeds import CalendarFeed
from db.tables.visits.classes import ClassSession
from db.tables.visits.forms import Form, FormTemplate
from db.tables.visits.imports import DataImport
from db.tables.visits.notifications import (
    Message,
    MessageTemplate,
    WebhookDelivery,
    WebhookEndpoint,
)
from db.tables.visits.treatment import TreatmentAssignment, TreatmentPlan
from db.tables.visits.waitlists import WaitlistEntry
from rules.core.callers import own_views
from rules.core.callers.caller import Caller, CallerKind
from rules.core.callers.permissions import Permission


@dataclass(frozen=True)
class _View:
    permission: Permission
    # Without the permission: anyone by id, and anyone in lists.
    public: Predicate = NOTHING
    listed: Predicate | None = None
    # For those who act for patients: what they made themselves.
    made: Predicate | None = None
    # With the permission, for each reach.
    whole: Predicate = EVERYTHING
    at_locations: Predicate = EVERYTHING
    own: Predicate = EVERYTHING


def parameters(caller: Caller) -> dict[str, Any]:
    return {
        "viewer_sees_notes": caller.can(Permission.STAFF_NOTES_READ),
        "viewer_sees_settings": caller.can(Permission.CATALOG_READ),
        "viewer_actor": caller.actor,
        "viewer_patient_id": caller.patient_id,
        "viewer_family_ids": [caller.patient_id, *caller.dependant_ids],
        "viewer_visit_id": caller.visit and caller.visit.id,
        "viewer_specialist_id": caller.specialist_id,
        "viewer_location_ids": caller.location_ids,
    }


def visible(row: type[Row], caller: Caller, *, listed: bool = False) -> Predicate:
    """`listed` leaves out what is published but reachable only by link."""
    if row is Organization:
        return _OWN_ORGANIZATION if caller.organization else EVERYTHING
    if row is Tier and caller.kind is CallerKind.PLATFORM_ADMIN:
        return EVERYTHING
    if row is Invitation:
        # An invitation is seen with the one whom it invites.
        invitees = visible(Member, caller), visible(Patient, caller)
        return _invitations(*invitees, caller.can(Permission.PATIENTS_INVITE))
    if row is AppointmentSeries:
        return _series_with(visible(Appointment, caller))
    if row is Message:
        view = _ALL_MESSAGES if caller.can(Permission.MEMBERS_MANAGE) else _MESSAGES
        subjects = (visible(of, caller) for of in (Appointment, PaymentLink, WaitlistEntry))
        return _messages(_seen(row, view, caller, listed), *subjects)
    return _seen(row, _VIEWS.get(row), caller, listed)


def _seen(row: type[Row], view: _View | None, caller: Caller, listed: bool) -> Predicate:
    if view is None:
        return NOTHING
    if caller.can(view.permission):
        if caller.reach is RoleReach.ORGANIZATION:
            return view.whole
        return view.own if caller.reach is RoleReach.OWN else view.at_locations
    if (own := own_views.of(caller).get(row)) is not None:
        return own
    if view.made is not None and caller.can(Permission.PATIENTS_ACT_FOR):
        return view.made
    return view.listed if listed and view.listed is not None else view.public


_SPECIALIST = param("viewer_specialist_id", sa.Uuid)
_OWN_ORGANIZATION = Organization.c.organization_id == ORGANIZATION_ID
_AT_MY_LOCATIONS = among(Appointment.c.location_id, "viewer_location_ids")
_SERVED_BY_ME = has_item(AppointmentItem.c.specialist_id == _SPECIALIST)


def _made_by_me(row: type[Row]) -> Predicate:
    return row.c.created_by == param("viewer_actor", sa.Text)


def _my_patient(patient_id: sa.Column[Any]) -> Predicate:
    return exists(Appointment, Appointment.c.patient_id == patient_id, _SERVED_BY_ME)


def _published(row: type[Row]) -> Predicate:
    return row.c.is_published & row.c.archived_at.is_(None)


def _for_sale(row: type[Row], *where: Predicate) -> _View:
    public = sa.and_(_published(row), *where)
    return _View(Permission.CATALOG_READ, public, listed=public & row.c.is_public)


def _of_purchases(row: type[Row], permission: Permission, made: Predicate) -> _View:
    return _View(permission, made=made, own=_my_patient(row.c.patient_id))


def _of_my_order(order_id: sa.Column[Any]) -> Predicate:
    return exists(ServiceOrder, ServiceOrder.c.id == order_id, _made_by_me(ServiceOrder))


def _with_its_visit(row: type[Row], permission: Permission, is_its_visit: Predicate) -> _View:
    """What belongs to a visit is seen with the visit. Anything else goes with the patient."""

    def unless_outside(reach: Predicate) -> Predicate:
        return ~exists(Appointment, is_its_visit, ~reach)

    return _View(
        permission,
        at_locations=unless_outside(_AT_MY_LOCATIONS),
        own=unless_outside(_SERVED_BY_ME) & _my_patient(row.c.patient_id),
    )


def _of_bills(row: type[Row], bill_id: sa.Column[Any]) -> _View:
    view = _with_its_visit(row, Permission.BILLS_READ, Appointment.c.bill_id == bill_id)
    made = (
        exists(of, of.c.bill_id == bill_id, _made_by_me(of)) for of in (Appointment, Enrollment)
    )
    ordered = exists(
        OrderCycle, OrderCycle.c.bill_id == bill_id, _of_my_order(OrderCycle.c.order_id)
    )
    return replace(view, made=sa.or_(*made, ordered))


@memoized
def _invitations(member_is: Predicate, patient_is: Predicate, invites_patients: bool) -> Predicate:
    of_member = exists(Member, Member.c.id == Invitation.c.member_id, member_is)
    of_patient = exists(Patient, Patient.c.id == Invitation.c.patient_id, patient_is)
    return of_member | of_patient if invites_patients else of_member


@memoized
def _messages(message_is: Predicate, *subjects_are: Predicate) -> Predicate:
    """A message quotes the visit, bill or entry that it is about, so it is hidden with it."""
    if message_is is NOTHING:
        return NOTHING
    c = Message.c
    subjects: dict[type[Row], sa.Column[Any]] = {
        Appointment: c.appointment_id,
        PaymentLink: c.payment_link_id,
        WaitlistEntry: c.waitlist_entry_id,
    }
    seen = (
        id.is_(None) | exists(row, row.c.id == id, it_is)
        for (row, id), it_is in zip(subjects.items(), subjects_are, strict=True)
        if it_is is not EVERYTHING
    )
    if (visit_is := subjects_are[0]) is EVERYTHING:
        return sa.and_(message_is, *seen)
    others = c.other_appointment_ids
    hides_one = exists(Appointment, Appointment.c.id == sa.any_(others), ~visit_is)
    return sa.and_(message_is, *seen, (sa.func.cardinality(others) == 0) | ~hides_one)


@memoized
def _series_with(visit_is: Predicate) -> Predicate:
    return exists(Appointment, Appointment.c.series_id == AppointmentSeries.c.id, visit_is)


def _of_schedules(row: type[Row]) -> _View:
    return _View(Permission.SPECIALISTS_READ, own=row.c.specialist_id == _SPECIALIST)


def _of_messages() -> _View:
    c = Message.c
    view = _with_its_visit(Message, Permission.MESSAGES_READ, Appointment.c.id == c.appointment_id)
    to_a_patient = c.patient_id.is_not(None)
    return replace(view, whole=to_a_patient, at_locations=view.at_locations & to_a_patient)


_TIER_ON_SALE = Tier.c.is_published & Tier.c.is_public & ~Tier.c.is_deprecated
IS_OWN_TIER = PatientTier.c.organization_id == ORGANIZATION_ID
_ON_OFFER = IS_OWN_TIER & PatientTier.c.is_published & ~PatientTier.c.is_deprecated
_MESSAGES = _of_messages()
# With the sign-in codes' too, which show members' and strangers' addresses.
_ALL_MESSAGES = replace(_MESSAGES, whole=EVERYTHING)

_VIEWS: dict[type[Row], _View] = {
    Location: _View(Permission.CATALOG_READ, Location.c.archived_at.is_(None)),
    Specialist: _View(Permission.CATALOG_READ, Specialist.c.archived_at.is_(None)),
    LocationHours: _of_schedules(LocationHours),
    HoursOverride: _of_schedules(HoursOverride),
    TimeOff: _of_schedules(TimeOff),
    Service: _for_sale(Service),
    ServiceFolder: _View(
        Permission.CATALOG_READ,
        exists(
            Service,
            Service.c.folder_id == ServiceFolder.c.id,
            _published(Service),
            Service.c.is_public,
        ),
    ),
    Attachment: _View(
        Permission.CATALOG_READ, own_views.IS_ON_SHOW & (Attachment.c.kind == AttachmentKind.MEDIA)
    ),
    FormTemplate: _View(Permission.CATALOG_READ),
    Form: _with_its_visit(Form, Permission.FORMS_READ, Appointment.c.id == Form.c.appointment_id),
    ServiceOrder: _of_purchases(ServiceOrder, Permission.ORDERS_READ, _made_by_me(ServiceOrder)),
    OrderRequest: _of_purchases(
        OrderRequest, Permission.ORDERS_READ, _of_my_order(OrderRequest.c.order_id)
    ),
    ServicePlan: _for_sale(ServicePlan),
    Calendar: _for_sale(
        Calendar,
        exists(Service, Service.c.id == Calendar.c.service_id, _published(Service)),
        exists(Location, Location.c.id == Calendar.c.location_id, Location.c.archived_at.is_(None)),
    ),
    Patient: _View(Permission.PATIENTS_READ, own=_my_patient(Patient.c.id)),
    Appointment: _View(
        Permission.APPOINTMENTS_READ,
        made=_made_by_me(Appointment),
        at_locations=_AT_MY_LOCATIONS,
        own=_SERVED_BY_ME,
    ),
    ClassSession: _View(
        Permission.APPOINTMENTS_READ,
        made=own_views.with_seat(_made_by_me(Appointment)),
        at_locations=among(ClassSession.c.location_id, "viewer_location_ids"),
        own=ClassSession.c.specialist_id == _SPECIALIST,
    ),
    WaitlistEntry: replace(
        _of_purchases(WaitlistEntry, Permission.APPOINTMENTS_READ, _made_by_me(WaitlistEntry)),
        at_locations=among(WaitlistEntry.c.location_id, "viewer_location_ids"),
        own=(WaitlistEntry.c.specialist_id == _SPECIALIST)
        & _my_patient(WaitlistEntry.c.patient_id),
    ),
    CalendarFeed: _View(Permission.MEMBERS_MANAGE, _made_by_me(CalendarFeed)),
    Resource: _View(Permission.CATALOG_READ),
    Enrollment: _of_purchases(Enrollment, Permission.ENROLLMENTS_READ, _made_by_me(Enrollment)),
    CreditEntry: _of_purchases(
        CreditEntry,
        Permission.ENROLLMENTS_READ,
        exists(Enrollment, Enrollment.c.id == CreditEntry.c.enrollment_id, _made_by_me(Enrollment)),
    ),
    Bill: _of_bills(Bill, Bill.c.id),
    BillLine: _of_bills(BillLine, BillLine.c.bill_id),
    Payment: _of_bills(Payment, Payment.c.bill_id),
    PaymentLink: _of_bills(PaymentLink, PaymentLink.c.bill_id),
    Invoice: replace(_of_bills(Invoice, Invoice.c.bill_id), made=None),
    TaxRate: _View(Permission.CATALOG_READ, TaxRate.c.archived_at.is_(None)),
    PaymentAccount: _View(Permission.PAYMENT_ACCOUNTS_MANAGE),
    Product: _View(Permission.CATALOG_READ, Product.c.archived_at.is_(None)),
    ProductOrder: _of_purchases(ProductOrder, Permission.ORDERS_READ, NOTHING),
    ProductRecommendation: _with_its_visit(
        ProductRecommendation,
        Permission.APPOINTMENTS_READ,
        Appointment.c.id == ProductRecommendation.c.appointment_id,
    ),
    TreatmentPlan: _View(Permission.TREATMENTS_READ),
    TreatmentAssignment: _of_purchases(TreatmentAssignment, Permission.TREATMENTS_READ, NOTHING),
    Entitlement: _View(Permission.CATALOG_READ),
    Tier: _View(
        Permission.ORGANIZATION_MANAGE,
        whole=_TIER_ON_SALE,
        at_locations=_TIER_ON_SALE,
        own=_TIER_ON_SALE,
    ),
    TierSubscription: _View(Permission.ORGANIZATION_MANAGE),
    TierOverride: _View(Permission.ORGANIZATION_MANAGE),
    PatientTier: _View(
        Permission.CATALOG_READ, _ON_OFFER, listed=_ON_OFFER & PatientTier.c.is_public
    ),
    PatientSubscription: _of_purchases(PatientSubscription, Permission.SUBSCRIPTIONS_READ, NOTHING),
    PatientOverride: _of_purchases(PatientOverride, Permission.SUBSCRIPTIONS_READ, NOTHING),
    MessageTemplate: _View(Permission.NOTIFICATIONS_MANAGE),
    WebhookEndpoint: _View(Permission.WEBHOOKS_MANAGE),
    WebhookDelivery: _View(Permission.WEBHOOKS_MANAGE),
    Role: _View(Permission.MEMBERS_MANAGE),
    Member: _View(Permission.MEMBERS_MANAGE),
    PartnerApp: _View(Permission.PARTNERS_MANAGE),
    ApiKey: _View(Permission.PARTNERS_MANAGE),
    RegisteredOperation: _View(Permission.PARTNERS_MANAGE),
    AuditEntry: _View(Permission.AUDIT_READ),
    DataImport: _View(Permission.AUDIT_READ),
}


_OF_A_PUBLIC_SERVICE = exists(Service, Service.c.id == Calendar.c.service_id, Service.c.is_public)


def of_listed_services(caller: Caller) -> Predicate:
    """Narrows a list of calendars."""
    return EVERYTHING if caller.can(Permission.CATALOG_READ) else _OF_A_PUBLIC_SERVICE
