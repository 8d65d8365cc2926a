"""How a provider fails. The messages are shown to staff, so they quote no credentials."""

from collections.abc import Iterator
from contextlib import contextmanager

import httpx


class ProviderFailure(Exception):
    """Trying again later may work."""


class Rejected(ProviderFailure):
    """Trying again would fail the same way."""


@contextmanager
def reaching(provider: str) -> Iterator[None]:
    try:
        yield
    except (httpx.HTTPError, OSError) as error:
        raise ProviderFailure(
            f"{provider} could not be reached ({type(error).__name__})."
        ) from None


def require_accepted(provider: str, status: int, detail: object = None) -> None:
    if not 200 <= status < 300:
        # Wrong credentials are the operator's to mend, after which the message should still go.
        is_passing = status >= 500 or status in (401, 403, 408, 429)
        message = f"{provider} answered {status}" + (
            f", with the code {detail}." if detail else "."
        )
        raise (ProviderFailure if is_passing else Rejected)(message)
