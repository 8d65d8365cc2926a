"""Derives secrets from the one secret key, so that none of them needs storing."""

import hmac
from base64 import urlsafe_b64encode
from dataclasses import dataclass, field

from cryptography.fernet import Fernet


@dataclass(frozen=True)
class Keyring:
    secret: str = field(repr=False)

    def derive(self, purpose: str, *parts: object) -> bytes:
        message = "\0".join([purpose, *map(str, parts)])
        return hmac.digest(self.secret.encode(), message.encode(), "sha256")

    def cipher(self, purpose: str, *parts: object) -> Fernet:
        """For secrets that others chose, and that must be stored."""
        return Fernet(urlsafe_b64encode(self.derive(purpose, *parts)))
