"""Email: over SMTP, or printed."""

from dataclasses import dataclass
from email.header import Header
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText
from email.utils import formatdate
from typing import Protocol
from urllib.parse import unquote, urlsplit

import aiosmtplib

from providers.failures import ProviderFailure, Rejected

SCHEMES = ("smtp", "smtps", "smtp+plain")


@dataclass(frozen=True)
class Mail:
    # The same on every attempt, so that a mailbox can drop a duplicate.
    id: str
    sender_name: str
    to: str
    subject: str
    body: str
    # An iCalendar method and object.
    calendar: tuple[str, str] | None = None


class Mailer(Protocol):
    @property
    def sender(self) -> str: ...

    async def send(self, mail: Mail) -> None: ...


@dataclass(frozen=True)
class Smtp:
    url: str
    sender: str

    async def send(self, mail: Mail) -> None:
        url = urlsplit(self.url)
        try:
            await aiosmtplib.send(
                self._message(mail),
                sender=self.sender,
                recipients=[mail.to],
                hostname=url.hostname,
                port=url.port,
                username=unquote(url.username) if url.username else None,
                password=unquote(url.password) if url.password else None,
                use_tls=url.scheme == "smtps",
                # Required rather than opportunistic, or a middlebox could strip it.
                start_tls=url.scheme == "smtp",
            )
        except aiosmtplib.SMTPRecipientsRefused as error:
            raise _answer(error.recipients[0].code) from None
        except aiosmtplib.SMTPDataError as error:
            raise _answer(error.code) from None
        except (aiosmtplib.SMTPException, OSError) as error:
            raise ProviderFailure(f"The mail server failed ({type(error).__name__}).") from None

    def _message(self, mail: Mail) -> MIMEMultipart:
        message = MIMEMultipart("alternative")
        message["From"] = f"{_as_text(mail.sender_name)} <{self.sender}>"
        message["To"] = mail.to
        message["Subject"] = _as_text(mail.subject)
        message["Date"] = formatdate()
        message["Message-ID"] = f"<{mail.id}@{self.sender.rpartition('@')[2]}>"
        message["Auto-Submitted"] = "auto-generated"
        message.attach(MIMEText(mail.body, "plain", "utf-8"))
        if mail.calendar:
            method, calendar = mail.calendar
            part = MIMEText(calendar, "calendar", "utf-8")
            part.set_param("method", method)
            message.attach(part)
        return message


def _as_text(text: str) -> str:
    # Always encoded, on one line. Left as it is, text that looks like an encoded word is decoded.
    return Header(" ".join(text.split()), "utf-8", header_name="Subject").encode()


def _answer(code: int) -> ProviderFailure:
    return (Rejected if code >= 500 else ProviderFailure)(f"The mail server answered {code}.")


class Console:
    sender = "demo@example.com"

    async def send(self, mail: Mail) -> None:
        text = f"--- Mail to {mail.to}: {mail.subject}\n{mail.body}\n---"
        # Patients write some of this, and a terminal obeys control characters.
        print("".join(c if c.isprintable() or c == "\n" else " " for c in text), flush=True)
