"""The address guard, with a stubbed resolver and transport: nothing is sent."""

from ipaddress import ip_network

import httpx
import pytest

from providers.failures import Rejected
from providers.outbound import Outbound

PUBLIC = "93.184.216.34"
INTERNAL = [
    *("127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1"),
    *("224.0.0.1", "::1", "::", "fe80::1", "fd00::1", "ff02::1", "::ffff:10.0.0.1"),
    *("64:ff9b::10.0.0.1", "2002:a00:1::"),
]


class Stubs:
    def __init__(self, *answers, allowed=(), status=200):
        self.answers, self.requests = list(answers), []

        def handle(request):
            self.requests.append(request)
            return httpx.Response(status, headers={"Location": "https://elsewhere.example/"})

        http = httpx.AsyncClient(transport=httpx.MockTransport(handle))
        self.outbound = Outbound(http, list(map(ip_network, allowed)), self.resolve)

    async def resolve(self, _host):
        return self.answers.pop(0)

    async def post(self, url="https://hooks.example:8443/in?a=1"):
        return await self.outbound.post(url, b"{}", {})


@pytest.mark.parametrize("address", INTERNAL)
async def test_a_name_with_any_internal_address_is_refused(address):
    stubs = Stubs([PUBLIC, address])
    with pytest.raises(Rejected, match="private"):
        await stubs.post()
    assert stubs.requests == []


async def test_it_connects_to_the_address_that_it_checked():
    stubs = Stubs([PUBLIC], ["10.0.0.1"])
    assert await stubs.post() == 200
    (request,) = stubs.requests
    assert str(request.url) == f"https://{PUBLIC}:8443/in?a=1"
    assert (request.headers["Host"], request.extensions["sni_hostname"]) == (
        "hooks.example:8443",
        "hooks.example",
    )
    with pytest.raises(Rejected):
        await stubs.post()


async def test_the_operator_can_allow_a_network():
    stubs = Stubs(["10.1.2.3"], ["10.2.0.1"], allowed=["10.1.0.0/16"])
    assert await stubs.post() == 200
    with pytest.raises(Rejected):
        await stubs.post()


async def test_a_redirect_is_not_followed():
    stubs = Stubs([PUBLIC], status=307)
    assert (await stubs.post(), len(stubs.requests)) == (307, 1)


@pytest.mark.parametrize(
    "url",
    [
        *("http://localhost/", "http://a.localhost./", "http://127.1/", "http://2130706433/"),
        *("http://0x7f.1/", "http://[::1]/", "ftp://hooks.example/", "https://a:b@hooks.example/"),
        *("hooks.example", "https://", "https://hooks.example:99999/", "https://a\nb/"),
    ],
)
def test_what_needs_no_lookup_is_refused_at_once(url):
    with pytest.raises(Rejected):
        Stubs().outbound.check(url)
