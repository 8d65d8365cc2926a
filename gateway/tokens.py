"""Carnet's own tokens. They say who the caller is; what they may do is read from the database."""

from datetime import datetime, timedelta
from typing import Any

import jwt

from db.access import Member
from db.organizations import Organization
from db.people import Patient
from rules import ids
from rules.access.credentials import Credential, MemberCredential, PatientCredential, PlatformAdmin
from rules.refusals import Unauthenticated

ISSUER = "carnet"
_PLATFORM = "platform"


def issue(secret: str, person: Member | Patient | None, now: datetime, life: timedelta) -> str:
    """A token for a member, a patient, or with None a platform admin."""
    claims = {"iss": ISSUER, "aud": ISSUER, "iat": now, "exp": now + life, "sub": _PLATFORM}
    if person:
        claims |= {"sub": ids.of(person), "org": ids.encode(Organization, person.organization_id)}
    return jwt.encode(claims, secret, algorithm="HS256")


def verify(secret: str, token: str) -> dict[str, Any]:
    """The claims. Their times are left to the caller, who has the clock."""
    try:
        return jwt.decode(
            token,
            secret,
            algorithms=["HS256"],
            audience=ISSUER,
            issuer=ISSUER,
            options={"require": ["exp", "sub"], "verify_exp": False, "verify_iat": False},
        )
    except jwt.InvalidTokenError as error:
        raise Unauthenticated(f"The token is not valid: {error}.") from None


def credential(claims: dict[str, Any], slug: str | None) -> Credential:
    subject = claims["sub"]
    if subject == _PLATFORM:
        return PlatformAdmin(slug)
    organization_id = ids.decode(Organization, claims.get("org", ""))
    if subject.startswith(f"{Patient.prefix}_"):
        return PatientCredential(organization_id, ids.decode(Patient, subject))
    return MemberCredential(organization_id, ids.decode(Member, subject))
