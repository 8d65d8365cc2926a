import json
import re
import subprocess
from itertools import dropwhile, islice

import httpx
import pytest

from gateway.settings import Settings
from rules.access.permissions import BUILT_IN_ROLES, Permission
from tests.support.processes import CARNET, ROOT, environment
from tests.support.tools import tool

TOPICS = ("authentication", "permissions", "persisted-queries", "errors", "limits")
PAGES = [f"docs/{topic}.md" for topic in TOPICS]


def examples(page):
    """The shell blocks that talk to the demo server."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [block for block in blocks if "127.0.0.1:8000" in block]


def run(script, demo):
    script = script.replace("http://127.0.0.1:8000", demo.base)
    script = script.replace(".venv/bin/", f"'{CARNET.parent}'/")
    done = subprocess.run(
        [tool("bash"), "-euo", "pipefail", "-c", script],
        env=environment(data_dir=demo.data_dir),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readmes_example_does_the_main_job(demo):
    (example,) = examples("README.md")
    printed = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert run(example, demo) == printed


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_requests_give_the_responses_that_it_shows(demo, page):
    shown = re.findall(r"```json\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    answered = run("\n".join(f"{block}echo" for block in examples(page)), demo).split("\n")
    responses = [json.loads(line) for line in answered if line]
    assert shown and responses == [json.loads(block) for block in shown]


def test_the_demo_prints_its_mail(demo):
    mutation = 'mutation { signInCodeRequest(email: "reader@example.com") { __typename } }'
    httpx.post(demo.url, json={"query": mutation}, headers={"X-Organization": "demo"})
    printed = dropwhile(lambda line: "reader@example.com" not in line, demo.process.stdout)
    assert re.search(r"code is \d{8}", "".join(islice(printed, 2)))


def test_every_permission_is_documented():
    text = (ROOT / "docs/permissions.md").read_text()
    rows = re.findall(r"^\| `([A-Z]+_[A-Z_]+)` \|(.*)\|$", text, re.M)
    marks = {name: [bool(cell.strip()) for cell in cells.split("|")] for name, cells in rows}
    roles = BUILT_IN_ROLES.values()
    assert marks == {p: [p in role.permissions for role in roles] for p in Permission}


def test_every_setting_is_documented():
    documented = re.findall(r"^\| `CARNET_(\w+)`", (ROOT / "docs/settings.md").read_text(), re.M)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
