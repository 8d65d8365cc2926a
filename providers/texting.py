"""Text messages: WhatsApp through Meta's Cloud API, and SMS through Twilio."""

from dataclasses import dataclass
from typing import Any

import httpx

from providers.failures import ProviderFailure, reaching, require_accepted

# Meta reports these limits on throughput with status 400.
_META_THROTTLES = (4, 80007, 130429, 131056)


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _error(response: httpx.Response) -> dict[str, Any]:
    try:
        body = response.json()
        return dict(body.get("error", body))
    except (ValueError, TypeError, AttributeError):
        return {}


@dataclass(frozen=True)
class WhatsApp:
    """A business must open with an approved template. Ours takes the sender's name and the text."""

    http: httpx.AsyncClient
    base_url: str
    token: str
    phone_number_id: str
    template: str
    language: str

    async def send(self, to: str, sender_name: str, text: str) -> None:
        # A parameter may hold no line break, tab or run of spaces, and a body 1,024 characters.
        values = _cut(" ".join(sender_name.split()), 100), _cut(" ".join(text.split()), 800)
        body = {"type": "body", "parameters": [{"type": "text", "text": each} for each in values]}
        template = {
            "name": self.template,
            "language": {"code": self.language},
            "components": [body],
        }
        with reaching("WhatsApp"):
            response = await self.http.post(
                f"{self.base_url}/{self.phone_number_id}/messages",
                headers={"Authorization": f"Bearer {self.token}"},
                json={
                    "messaging_product": "whatsapp",
                    "to": to,
                    "type": "template",
                    "template": template,
                },
            )
        code = _error(response).get("code")
        if code in _META_THROTTLES:
            raise ProviderFailure(f"WhatsApp is throttling, with the code {code}.")
        require_accepted("WhatsApp", response.status_code, code)


@dataclass(frozen=True)
class Twilio:
    http: httpx.AsyncClient
    base_url: str
    account_sid: str
    token: str
    sender: str

    async def send(self, to: str, text: str) -> None:
        source = "MessagingServiceSid" if self.sender.startswith("MG") else "From"
        with reaching("Twilio"):
            response = await self.http.post(
                f"{self.base_url}/2010-04-01/Accounts/{self.account_sid}/Messages.json",
                auth=(self.account_sid, self.token),
                data={"To": to, source: self.sender, "Body": _cut(text, 1600)},
            )
        require_accepted("Twilio", response.status_code, _error(response).get("code"))
