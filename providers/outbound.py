"""Posts to addresses that tenants and patients choose, keeping them out of our own network."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx

from providers.failures import Rejected, reaching

Address = IPv4Address | IPv6Address

# IPv6 ranges whose last 32 bits are an IPv4 address: mapped, NAT64, and the deprecated compatible.
_CARRY_IPV4 = [IPv6Network(n) for n in ("::ffff:0:0/96", "64:ff9b::/96", "::/96")]
_GLOBAL_IPV6 = IPv6Network("2000::/3")


async def resolve(host: str) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return [str(entry[4][0]) for entry in found]


def _is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address):
        if any(address in network for network in _CARRY_IPV4):
            return _is_public(IPv4Address(address.packed[-4:]))
        if address.sixtofour or address not in _GLOBAL_IPV6:
            return False
    return address.is_global and not address.is_multicast


def _literal(host: str) -> Address | None:
    """What a host stands for without a lookup, in any of the spellings that resolvers accept."""
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return IPv4Address("127.0.0.1")
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError):
        return IPv4Address(socket.inet_aton(host))
    return None


@dataclass
class Outbound:
    http: httpx.AsyncClient
    allowed: Sequence[IPv4Network | IPv6Network] = ()
    resolver: Callable[[str], Awaitable[list[str]]] = resolve

    def check(self, text: str) -> httpx.URL:
        """All that can be told without a lookup. A name is checked each time that it is used."""
        try:
            url = httpx.URL(text)
            host = url.raw_host.decode()
        except (httpx.InvalidURL, ValueError):
            raise Rejected("This is not a URL.") from None
        if url.scheme not in ("http", "https") or not host or url.userinfo:
            raise Rejected("The URL must begin with https:// or http://, and hold no password.")
        if not 0 < (80 if url.port is None else url.port) < 65536:
            raise Rejected("The URL's port is out of range.")
        if address := _literal(host):
            self._require_permitted(address)
        return url

    def _require_permitted(self, address: Address) -> None:
        if not (_is_public(address) or any(address in network for network in self.allowed)):
            raise Rejected("The address is private, loopback or link-local, which is not allowed.")

    async def post(self, text: str, content: bytes, headers: Mapping[str, str]) -> int:
        """The status. No redirect is followed, and the answer's body is not read."""
        url = self.check(text)
        host = url.raw_host.decode()
        with reaching("The receiver"):
            try:
                addresses = [ip_address(each) for each in await self.resolver(host)]
            except UnicodeError:
                raise Rejected("The URL's host is not a valid name.") from None
            for address in addresses:
                self._require_permitted(address)
            for address in addresses[:-1]:
                with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                    return await self._post_to(address, url, content, headers)
            return await self._post_to(addresses[-1], url, content, headers)

    async def _post_to(
        self, address: Address, url: httpx.URL, content: bytes, headers: Mapping[str, str]
    ) -> int:
        # To the very address that was checked: a second lookup could answer differently.
        request = httpx.Request(
            "POST",
            url.copy_with(host=str(address)),
            content=content,
            headers={**headers, "Host": url.netloc.decode(), "User-Agent": "Carnet"},
            extensions={
                "sni_hostname": url.raw_host.decode(),
                "timeout": self.http.timeout.as_dict(),
            },
        )
        response = await self.http.send(request, stream=True, follow_redirects=False)
        await response.aclose()
        return response.status_code


# Loading the certificates is slow.
_tls = cache(httpx.create_ssl_context)


def new_client() -> httpx.AsyncClient:
    # Connections are pooled by address, so one kept alive could carry another name's request past
    # the certificate check. A proxy from the environment would undo the check of the address.
    transport = httpx.AsyncHTTPTransport(
        verify=_tls(), limits=httpx.Limits(max_keepalive_connections=0)
    )
    return httpx.AsyncClient(transport=transport, timeout=httpx.Timeout(15, connect=5))
