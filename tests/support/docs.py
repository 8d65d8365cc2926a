"""Reading the docs' examples, and running them against the demo."""

import re
import subprocess

from tests.support.programs.processes import CARNET, ROOT, environment
from tests.support.programs.tools import tool


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def examples(page):
    """Its shell blocks, but for those that install, and so run this very suite."""
    return [block for block in blocks(page, "sh") if not block.startswith("make ")]


def run(script, demo, folder):
    script = script.replace("http://127.0.0.1:8000", demo.base)
    script = script.replace(".venv/bin/", f"'{CARNET.parent}'/")
    done = subprocess.run(
        [tool("bash"), "-euo", "pipefail", "-c", script],
        env=environment(data_dir=demo.data_dir),
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
