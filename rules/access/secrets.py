"""Secrets that are shown once and stored only as a hash."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated, Generic

from pydantic import Field, PlainSerializer

from db.tables import R

# Keeps an argument out of the audit log.
MASKED = PlainSerializer(lambda _: "(secret)")


@dataclass(frozen=True)
class Revealed(Generic[R]):
    """A record and its secret. The result stored for an idempotency key leaves the secret out."""

    record: R
    secret: Annotated[str | None, Field(exclude=True)] = None


def hashed(secret: str) -> str:
    # They are long and random, so a slow hash would add nothing.
    return sha256(secret.encode()).hexdigest()
