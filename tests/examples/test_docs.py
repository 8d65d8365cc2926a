import asyncio
import json
import re
import subprocess
from itertools import dropwhile, islice
from uuid import uuid4

import graphql
import httpx
import pytest

from gateway.execution.running import SCHEMA
from gateway.settings import Settings
from rules.core.callers.permissions import BUILT_IN_ROLES, Permission
from tests.support.client import Client
from tests.support.clinic import flat
from tests.support.docs import blocks, examples, run
from tests.support.programs.processes import ROOT
from tests.support.programs.tools import tool

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for path in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
}


def fits(shown, actual):
    """An ellipsis stands for what differs from run to run, and an upright one for lines."""
    return re.fullmatch(re.escape(shown).replace("…", r"\w+").replace("⋮", "(?s:.*)"), actual)


def code_mailed_to(demo, address):
    printed = dropwhile(lambda line: address not in line, demo.process.stdout)
    return re.search(r"code is (\d+)", "".join(islice(printed, 2)))[1]


# Their commands keep running, so they are in test_several_nodes.py and test_new_clinic.py.
SERVING = {"docs/operations.md", "docs/your-clinic.md"}
# Theirs need a cluster, and are in tests/citus.
SERVING |= {"docs/citus.md"}


@pytest.mark.parametrize("page", [*filter(examples, sorted(PAGES.keys() - SERVING))])
def test_a_pages_commands_print_what_it_shows(demo, page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = run("echo\n".join(examples(page)), demo, tmp_path)
    shown = [
        json.dumps(json.loads(b), ensure_ascii=False, separators=",:") for b in blocks(page, "json")
    ]
    assert fits("\n".join(shown + blocks(page, "text")).strip(), printed.strip()), printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "graphql")])
def test_a_pages_operations_fit_the_schema(page):
    for block in blocks(page, "graphql"):
        assert graphql.validate(SCHEMA.graphql, graphql.parse(block)) == []


async def test_the_subscription_example_hears_a_change(demo):
    (example,) = blocks("docs/subscriptions.md", "js")
    example = example.replace("ws://127.0.0.1:8000", demo.base.replace("http", "ws"))
    script = (
        f'import WS from "ws"; globalThis.WebSocket = WS; const token = "{demo.token}"; {example}'
    )
    command = tool("node"), "--input-type=module", "--eval", script
    node = await asyncio.create_subprocess_exec(
        *command, cwd=ROOT / "tests/clients", stdout=subprocess.PIPE
    )
    heard = asyncio.create_task(node.stdout.readuntil(b"UPDATED"))
    async with httpx.AsyncClient(base_url=demo.base) as http, asyncio.timeout(60):
        admin = Client(http, demo.token)
        (id,) = flat(
            await admin.query(
                "{ appointments(filter: {statuses: [CONFIRMED]}, last: 1) { nodes { id } } }"
            )
        )
        # The example does not say when it has subscribed.
        while not heard.done():
            await admin.do("appointmentUpdate", id=id, input={"notes": uuid4().hex})
            await asyncio.wait([heard], timeout=0.1)
    node.terminate()
    await node.communicate()
    assert b"appointmentChanged" in heard.result()


def test_the_frontend_guide_books_a_visit_and_sees_it_live(demo):
    page = "docs/frontend.md"
    operations = {
        each.name.value: graphql.print_ast(each)
        for each in graphql.parse("".join(blocks(page, "graphql"))).definitions
    }
    program = "".join(blocks(page, "js")).replace("http://127.0.0.1:8000", demo.base)
    assert [name for name in operations if not re.search(rf"\b{name}\b", program)] == []
    script = f"""
        import WS from "ws";
        import {{ text }} from "node:stream/consumers";
        Object.assign(globalThis, {json.dumps(operations)}, {{ WebSocket: WS }});
        const deskToken = "{demo.token}", prompt = () => text(process.stdin);
        function draw({{ specialists }}) {{
          const blocks = specialists.flatMap((each) => each.blocks);
          const block = blocks.find((each) => each.appointment?.id === appointment.id);
          console.log("Drawn:", block?.appointment.patient.name);
          if (!block) process.exit();
          ask(`mutation {{ appointmentCancel(id: "${{appointment.id}}", reason: "Ill") {{
            __typename }} }}`);
        }}
        setTimeout(() => process.exit(1), 60_000);
        {program}"""
    command = tool("node"), "--input-type=module", "--eval", script
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT / "tests/clients", **pipes) as node:
        # It prints the quote before it asks for a code, so a failure ends the test here.
        assert re.fullmatch(r"To pay: .*\d.*\n", node.stdout.readline())
        printed, _ = node.communicate(code_mailed_to(demo, "maria@example.com"))
    # Any other change at the location draws the same again.
    assert list(dict.fromkeys(printed.splitlines())) == [
        "Booked: PENDING",
        "Second save: VERSION_CONFLICT",
        "Drawn: Maria Albu",
        "Drawn: undefined",
    ]


async def test_the_webhook_example_is_what_is_posted(connected_gateway, web):
    connected_gateway.set_clock("2027-06-01T08:00:00Z")
    clinic = await connected_gateway.clinic()
    await clinic.create("webhookEndpoint", url=web.url, eventTypes=["appointment.booked"])
    await clinic.book(await clinic.desk(), "2027-06-02T10:00:00Z")
    await connected_gateway.work()
    shown, posted = (
        json.dumps(json.loads(text), sort_keys=True, ensure_ascii=False)
        for text in (*blocks("docs/webhooks.md", "json"), web.accepted[0].body)
    )
    assert fits(shown, posted)


def test_every_page_is_in_the_readme_and_every_link_leads_somewhere():
    assert [page for page in PAGES if f"({page})" not in PAGES["README.md"]] == ["README.md"]
    examples_pages = [*ROOT.glob("examples/*/README.md"), *ROOT.glob("examples/*/src/*/README.md")]
    for page in [*PAGES, "CHANGELOG.md", "CONTRIBUTING.md", *examples_pages]:
        text = (ROOT / page).read_text()
        for path, _, anchor in (link.partition("#") for link in re.findall(r"]\(([^):]+)\)", text)):
            target = (ROOT / page).parent / path if path else ROOT / page
            assert target.exists(), (page, path)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], (page, anchor)


def test_the_demo_prints_its_mail(demo):
    mutation = 'mutation { signInCodeRequest(email: "reader@example.com") { __typename } }'
    httpx.post(demo.url, json={"query": mutation}, headers={"X-Organization": "demo"})
    assert re.fullmatch(r"\d{8}", code_mailed_to(demo, "reader@example.com"))


def test_every_permission_is_documented():
    text = (ROOT / "docs/permissions.md").read_text()
    rows = re.findall(r"^\| `([A-Z]+_[A-Z_]+)` \|(.*)\|$", text, re.M)
    marks = {name: [bool(cell.strip()) for cell in cells.split("|")] for name, cells in rows}
    roles = BUILT_IN_ROLES.values()
    assert marks == {p: [p in role.permissions for role in roles] for p in Permission}


def test_every_setting_is_documented():
    documented = re.findall(r"^\| `CARNET_(\w+)`", (ROOT / "docs/settings.md").read_text(), re.M)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
