import json
from hashlib import sha256

import pytest

from tests.support.gateway import running
from tests.support.sockets import connected, listening

NAME = "query Name { organization { name } }\n"
OTHER = "{ organization { slug } }"
ANSWER = {"organization": {"name": "Clinic"}}


def digest(text):
    return sha256(text.encode()).hexdigest()


def apollo(hash):
    return {"extensions": {"persistedQuery": {"version": 1, "sha256Hash": hash}}}


async def outcome(client, **request):
    body = (await client.post(**request)).json()
    return body["errors"][0]["extensions"]["code"] if "errors" in body else body["data"]


async def test_the_automatic_handshake(clinic):
    text = f"{NAME} # {clinic.slug}"
    by_hash = {"params": {"extensions": json.dumps(apollo(digest(text))["extensions"])}}
    for accept in ("*/*", "application/graphql-response+json", "text/html, */*"):
        headers = {**clinic.anonymous.headers, "Accept": accept}
        miss = await clinic.gateway.http.get("/graphql", headers=headers, **by_hash)
        assert (miss.status_code, miss.headers["Cache-Control"]) == (200, "no-store")
        code = {"code": "PERSISTED_QUERY_NOT_FOUND"}
        assert miss.json() == {
            "errors": [{"message": "PersistedQueryNotFound", "extensions": code}]
        }
    assert (await clinic.anonymous.post(query=OTHER, **apollo(digest(text)))).status_code == 400
    assert await outcome(clinic.anonymous, query=text, **apollo(digest(text))) == ANSWER
    hit = await clinic.gateway.http.get("/graphql", headers=clinic.anonymous.headers, **by_hash)
    assert hit.json()["data"] == ANSWER and "ETag" in hit.headers


async def test_the_automatic_cache_is_bounded(gateway):
    client = gateway.client()
    texts = [f"{{ __typename }} #{n:>700000}" for n in range(13)]
    for text in texts:
        await client.post(query=text, **apollo(digest(text)))
    assert await outcome(client, **apollo(digest(texts[0]))) == "PERSISTED_QUERY_NOT_FOUND"
    assert await outcome(client, **apollo(digest(texts[-1]))) == {"__typename": "Query"}


async def test_a_partner_addresses_its_operations_in_every_way(clinic):
    partner = await clinic.partner(operations={"name": NAME})
    for request in (
        {"documentId": "name"},
        {"documentId": f"sha256:{digest(NAME)}"},
        {"doc_id": "name", "query": ""},
        apollo("name"),
        apollo(digest(NAME)),
        {"query": NAME},
    ):
        assert await outcome(partner, **request) == ANSWER, request


async def test_a_partner_runs_nothing_else_by_any_transport(settings, clinic):
    partner = await clinic.partner(operations={"name": NAME, digest(OTHER): NAME})
    await clinic.partner(operations={"theirs": OTHER})
    await clinic.register({"ours": OTHER})
    cached = "{ organization { id } }"
    await clinic.anonymous.post(query=cached, **apollo(digest(cached)))
    async with listening(clinic.gateway), connected(clinic.gateway, partner) as socket:
        for request in (
            {"query": OTHER},
            {"query": "{ __schema { types { name } } }"},
            {"query": "subscription { appointmentChanged { id } }"},
            {"query": OTHER, "documentId": "name"},
            {"query": OTHER, **apollo(digest(OTHER))},
            {"query": OTHER, **apollo(digest(NAME))},
            {"documentId": "theirs"},
            {"documentId": "ours"},
            {"documentId": "\0"},
            apollo(digest(cached)),
        ):
            assert await outcome(partner, **request) == "PERSISTED_QUERY_NOT_IN_LIST", request
            assert await socket.refusal(**request) == "PERSISTED_QUERY_NOT_IN_LIST", request
            in_url = {k: v if isinstance(v, str) else json.dumps(v) for k, v in request.items()}
            by_get = await partner.http.get("/graphql", params=in_url, headers=partner.headers)
            assert "PERSISTED_QUERY_NOT_IN_LIST" in by_get.text, request
        await socket.send("subscribe", id="1", payload={"documentId": "name"})
        assert await socket.event() == ANSWER["organization"]


async def test_a_deleted_operation_stops_at_once_and_an_id_keeps_its_text(clinic):
    partner = await clinic.partner()
    whose = {"partnerAppId": partner.app}
    registered = await clinic.register({"name": NAME}, **whose)
    assert await clinic.register({"name": NAME}, **whose) == registered
    changed = json.dumps({"name": OTHER})
    assert await clinic.admin.codes("operationsRegister", manifest=changed, **whose) == [
        "ALREADY_EXISTS"
    ]
    assert await outcome(partner, documentId="name") == ANSWER
    await clinic.admin.do("registeredOperationDelete", id=registered[0]["id"])
    assert await outcome(partner, documentId="name") == "PERSISTED_QUERY_NOT_IN_LIST"


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "A manifest is"),
        ({"format": "other", "operations": []}, "A manifest is"),
        ({"format": "apollo-persisted-query-manifest", "operations": [{"id": "a"}]}, "Operation 1"),
        ({"good": NAME, "bad": "{ nonsense }"}, "'bad' is not valid. Cannot query field"),
        ({"good": NAME, "bad": "{ a \0 }"}, "Operation 2"),
        ({"x" * 256: NAME}, "255 characters"),
        ({str(n): NAME for n in range(1001)}, "at most 1,000"),
    ],
)
async def test_a_bad_manifest_registers_nothing(clinic, manifest, cause):
    text = manifest if isinstance(manifest, str) else json.dumps(manifest)
    (error,) = await clinic.admin.refused("operationsRegister", manifest=text)
    assert error["field"] == ["manifest"] and cause in error["message"]
    assert await outcome(clinic.anonymous, documentId="good") == "PERSISTED_QUERY_NOT_FOUND"


async def test_a_setting_puts_every_caller_on_a_list(settings, gateway, clinic):
    await clinic.register({"name": NAME})
    assert await outcome(clinic.anonymous, documentId="name") == ANSWER
    await gateway.platform.do("operationsRegister", manifest=json.dumps({"mine": "{ __typename }"}))
    async with running(settings, persisted_only=True) as strict:
        inside = strict.client(slug=clinic.slug), strict.client(clinic.admin.token)
        for client in inside:
            assert await outcome(client, documentId="name") == ANSWER
        assert await outcome(strict.platform, documentId="mine") == {"__typename": "Query"}
        for client in (*inside, strict.platform, strict.client()):
            assert await outcome(client, query=OTHER) == "PERSISTED_QUERY_NOT_IN_LIST"
