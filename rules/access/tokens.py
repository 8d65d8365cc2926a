"""Carnet's own tokens. They say who the caller is; what they may do is read from the database."""

from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import jwt
from jwt.types import Options

from db.tables.tenants.access import Member, SignInSession
from db.tables.tenants.organizations import Organization
from db.tables.tenants.people import Patient
from rules.core import ids
from rules.core.callers.credentials import (
    Credential,
    MemberCredential,
    PatientCredential,
    PlatformAdmin,
    SignedInByEmail,
)
from rules.core.refusals import Unauthenticated

ISSUER = "carnet"
_PLATFORM = "platform"
_SESSION = "session_"
_OPTIONS: Options = {
    "require": ["exp", "sub"],
    "verify_exp": False,
    "verify_iat": False,
    "verify_nbf": False,
}


def issue(
    secret: str,
    person: Member | Patient | None,
    now: datetime,
    life: timedelta,
    name: str | None = None,
) -> str:
    """A token for a member, a patient, or with None a platform admin, who may have a name."""
    if person is None:
        return _sign(secret, now, life, sub=_PLATFORM, **({"name": name} if name else {}))
    organization = ids.encode(Organization, person.organization_id)
    return _sign(secret, now, life, sub=ids.of(person), org=organization)


def for_session(secret: str, session: SignInSession, now: datetime, life: timedelta) -> str:
    organization = ids.encode(Organization, session.organization_id)
    return _sign(secret, now, life, sub=f"{_SESSION}{session.id.hex}", org=organization)


def _sign(secret: str, now: datetime, life: timedelta, **who: str) -> str:
    claims = {"iss": ISSUER, "aud": ISSUER, "iat": now, "exp": now + life, **who}
    return jwt.encode(claims, secret, algorithm="HS256")


def header(token: str) -> dict[str, Any]:
    try:
        return jwt.get_unverified_header(token)
    except jwt.InvalidTokenError:
        raise Unauthenticated("The token is neither a JWT nor an API key.") from None


def verify(secret: str, token: str) -> dict[str, Any]:
    return decode(token, secret, ["HS256"], ISSUER, ISSUER)


def decode(
    token: str, key: str | jwt.PyJWK, algorithms: list[str], issuer: str, audience: str
) -> dict[str, Any]:
    """The claims. Comparing their times is left to the caller, who has the clock."""
    try:
        claims = jwt.decode(token, key, algorithms, _OPTIONS, audience=audience, issuer=issuer)
    except jwt.PyJWTError as error:
        raise Unauthenticated(f"The token is not valid: {str(error).rstrip('.')}.") from None
    if not all(isinstance(claims.get(name, 0), int | float) for name in ("exp", "nbf")):
        raise Unauthenticated("The token's times are not numbers.")
    return claims


def credential(claims: dict[str, Any], slug: str | None, as_patient: bool) -> Credential:
    subject = claims["sub"]
    if subject == _PLATFORM:
        return PlatformAdmin(slug, claims.get("name"))
    organization_id = ids.decode(Organization, claims.get("org", ""))
    if subject.startswith(_SESSION):
        return SignedInByEmail(organization_id, UUID(subject.removeprefix(_SESSION)), as_patient)
    if subject.startswith(f"{Patient.prefix}_"):
        return PatientCredential(organization_id, ids.decode(Patient, subject))
    return MemberCredential(organization_id, ids.decode(Member, subject))
