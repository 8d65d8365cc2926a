"""Tells whether a retry is the same request, also if the first was sent to an earlier release."""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

import orjson

_ORGANIZATION: dict[str, object] = {
    "allows_claims": True,
    "uses24_hour_time": False,
    "prices_include_tax": True,
    "invoices_on_payment": False,
}
# The arguments and input fields that a mutation has gained since it was released, if they have a
# default. GraphQL fills that in, so it is left out again. A test keeps this complete.
ADDED_DEFAULTS: dict[str, dict[str, object]] = {
    "appointmentAddOn": {"notify": True},
    "appointmentBook": {"is_past": False},
    "appointmentCancel": {"notify": True},
    "appointmentCancelFollowing": {"notify": True},
    "appointmentReschedule": {"is_past": False, "notify": True},
    "appointmentRescheduleFollowing": {"notify": True},
    "appointmentSeriesBook": {"is_past": False},
    "appointmentSeriesPreview": {"is_past": False},
    "appointmentUpdate": {"notify": True},
    "appointmentUpdateItems": {"reprice": False, "notify": True},
    "invitationAccept": {"replace_own_record": False},
    "memberInvite": {"send_email": False},
    "memberRemove": {"keeps_integrations": False},
    "organizationCreate": _ORGANIZATION,
    "patientInvite": {"send_email": False},
    "patientSubscriptionCancel": {"prorate": False},
    "patientSubscriptionSwitch": {"at_period_end": False},
    "patientTierCreate": {"covers_options": False},
    "patientTierTemplateCreate": {"covers_options": False},
    "patientTierTemplateUpdate": {"covers_options": False},
    "patientTierUpdate": {"covers_options": False},
    "paymentLinkCreate": {"for_deposit": False},
    "serviceCreate": {"applies_all_rules": False},
    "servicePlanCreate": {"covers_options": False},
    "servicePlanUpdate": {"covers_options": False},
}


def fingerprint_of(mutation: str, sent: Mapping[str, Any]) -> str:
    request = [mutation, _without(ADDED_DEFAULTS.get(mutation, {}), sent)]
    return sha256(orjson.dumps(request, default=str, option=orjson.OPT_SORT_KEYS)).hexdigest()


def _without(defaults: Mapping[str, object], value: Any) -> Any:
    if defaults and isinstance(value, list):
        return [_without(defaults, each) for each in value]
    if defaults and isinstance(value, dict):
        return {
            name: _without(defaults, each)
            for name, each in value.items()
            if name not in defaults or each != defaults[name]
        }
    return value
