"""Short codes that people quote."""

import secrets

# Without 0, 1, I, L, O and U, which are misread or misheard.
_LETTERS = "23456789ABCDEFGHJKMNPQRSTVWXYZ"


def new_code(prefix: str, length: int) -> str:
    return f"{prefix}-{''.join(secrets.choice(_LETTERS) for _ in range(length))}"
