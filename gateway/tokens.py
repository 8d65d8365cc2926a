"""Carnet's own tokens. They say who the caller is; what they may do is read from the database."""

from datetime import datetime, timedelta
from typing import Any

import jwt
from jwt.types import Options

from db.access import Member
from db.organizations import Organization
from db.people import Patient
from rules import ids
from rules.access.credentials import Credential, MemberCredential, PatientCredential, PlatformAdmin
from rules.refusals import Unauthenticated

ISSUER = "carnet"
_PLATFORM = "platform"
_OPTIONS: Options = {
    "require": ["exp", "sub"],
    "verify_exp": False,
    "verify_iat": False,
    "verify_nbf": False,
}


def issue(secret: str, person: Member | Patient | None, now: datetime, life: timedelta) -> str:
    """A token for a member, a patient, or with None a platform admin."""
    claims = {"iss": ISSUER, "aud": ISSUER, "iat": now, "exp": now + life, "sub": _PLATFORM}
    if person:
        claims |= {"sub": ids.of(person), "org": ids.encode(Organization, person.organization_id)}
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


def credential(claims: dict[str, Any], slug: str | None) -> Credential:
    subject = claims["sub"]
    if subject == _PLATFORM:
        return PlatformAdmin(slug)
    organization_id = ids.decode(Organization, claims.get("org", ""))
    if subject.startswith(f"{Patient.prefix}_"):
        return PatientCredential(organization_id, ids.decode(Patient, subject))
    return MemberCredential(organization_id, ids.decode(Member, subject))
