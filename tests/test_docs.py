import re
import subprocess

from gateway.settings import Settings
from tests.support.processes import CARNET, ROOT, environment
from tests.support.tools import tool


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


def test_every_setting_is_documented():
    documented = re.findall(r"^\| `CARNET_(\w+)`", (ROOT / "docs/settings.md").read_text(), re.M)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
