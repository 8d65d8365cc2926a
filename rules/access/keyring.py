"""Derives secrets from the one secret key, so that none of them needs storing."""

import hmac
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Keyring:
    secret: str = field(repr=False)

    def derive(self, purpose: str, *parts: object) -> bytes:
        message = "\0".join([purpose, *map(str, parts)])
        return hmac.digest(self.secret.encode(), message.encode(), "sha256")
