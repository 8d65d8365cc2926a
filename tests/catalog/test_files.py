import os
from urllib.parse import unquote

import pytest

from rules.catalog.attachments import LARGEST_FILE
from tests.support.clinic import flat


async def download(clinic, uploaded, by=None):
    (path,) = flat(await clinic.admin.read("Attachment", uploaded.json()["id"], "path"))
    return await clinic.gateway.http.get(path, headers=(by or clinic.admin).headers)


async def stored(clinic):
    return flat(await clinic.admin.query("{ organization { storedBytes } }"))


async def test_the_largest_file_comes_back_whole_and_counts_until_deleted(clinic, desk):
    content = os.urandom(LARGEST_FILE)
    uploaded = await clinic.upload(desk.service, content)
    assert uploaded.status_code == 201 and (await download(clinic, uploaded)).content == content
    assert await stored(clinic) == [str(LARGEST_FILE)]
    await clinic.admin.do("attachmentDelete", id=uploaded.json()["id"])
    assert await stored(clinic) == ["0"]


@pytest.mark.parametrize(("declared", "most_read"), [(True, 0), (False, 21)])
async def test_an_upload_past_the_limit_is_refused_unread(clinic, desk, declared, most_read):
    read = []

    async def megabytes():
        for _ in range(100):
            read.append(1)
            yield bytes(2**20)

    if declared:
        clinic.admin.headers["Content-Length"] = str(100 * 2**20)
    refused = await clinic.upload(desk.service, megabytes())
    clinic.admin.headers.pop("Content-Length", None)
    assert (refused.status_code, len(read), await stored(clinic)) == (413, most_read, ["0"])


@pytest.mark.parametrize("type", ["text/html", "image/svg+xml", "image/png, text/html"])
async def test_a_file_is_never_served_as_a_page(clinic, desk, type):
    name = '../dir\\a"\r\nSet-Cookie: x; ț\u202e.html'
    uploaded = await clinic.upload(desk.service, b"<script>1</script>", type=type, name=name)
    headers = (await download(clinic, uploaded)).headers
    assert headers["Content-Type"] == "application/octet-stream"
    assert headers["X-Content-Type-Options"] == "nosniff" and "Set-Cookie" not in headers
    disposition, encoded = headers["Content-Disposition"].split("; filename*=UTF-8''")
    assert (disposition, unquote(encoded)) == ("attachment", 'a"Set-Cookie: x; ț.html')
    assert not set(encoded) & set('"; \r\n')


async def test_who_may_upload_and_download(gateway, clinic, desk):
    media = await clinic.upload(desk.service, kind="media", type="image/png")
    document = await clinic.upload(desk.service)
    stranger, patient = (await gateway.clinic()).admin, clinic.as_patient(desk.patient)
    for by, statuses in [
        (gateway.client(), [200, 404, 401]),
        (patient, [200, 200, 403]),
        (stranger, [401, 401, 404]),
    ]:
        answers = [await download(clinic, file, by) for file in (media, document)]
        answers.append(await clinic.upload(desk.service, by=by))
        assert [answer.status_code for answer in answers] == statuses
    await clinic.admin.do("serviceUpdate", id=desk.service, input={"isPublished": False})
    assert (await download(clinic, media, patient)).status_code == 404


async def test_a_bad_upload_names_its_cause(clinic, desk):
    for given, cause in [
        ({"content": b""}, "empty"),
        ({"name": ".."}, "Name"),
        ({"kind": "x"}, "Kind"),
    ]:
        refused = await clinic.upload(desk.service, **given)
        assert refused.status_code == 400 and cause in refused.json()["errors"][0]["message"]
