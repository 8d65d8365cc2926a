"""Reads a request's credentials. This runs no SQL: the session finds the caller behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from math import inf

from gateway import tokens
from gateway.settings import Settings
from rules.access.callers import Caller
from rules.access.credentials import Anonymous, Credential
from rules.clock import Clock
from rules.refusals import Unauthenticated
from rules.text import SLUG


@dataclass(frozen=True, slots=True)
class Identity:
    credential: Credential | None
    # The organization that the request names in X-Organization.
    slug: str | None
    # In Unix seconds.
    expires_at: float = inf

    def require_same_organization(self, caller: Caller | None) -> None:
        if self.slug and caller and caller.organization and caller.organization.slug != self.slug:
            raise Unauthenticated("The credential is for another organization than X-Organization.")


class Authenticator:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._clock = clock
        # A client sends the same token for hours. Its expiry is still checked every time.
        self._verify = lru_cache(maxsize=4096)(partial(tokens.verify, settings.secret))

    async def identify(self, headers: Mapping[str, str]) -> Identity:
        slug = headers.get("x-organization", "").strip().lower() or None
        if slug and (len(slug) > 63 or not SLUG.fullmatch(slug)):
            raise Unauthenticated("X-Organization must be an organization's slug.")
        scheme, _, token = headers.get("authorization", "").strip().partition(" ")
        if not scheme:
            return Identity(Anonymous(slug) if slug else None, slug)
        if scheme.lower() != "bearer":
            raise Unauthenticated("Authorization must be 'Bearer', a space, and a token.")
        claims = self._verify(token.strip())
        identity = Identity(tokens.credential(claims, slug), slug, claims["exp"])
        self.require_unexpired(identity)
        return identity

    def require_unexpired(self, identity: Identity) -> None:
        if self._clock.now().timestamp() >= identity.expires_at:
            raise Unauthenticated("The token has expired.")
