"""The built example app in front of the demo, and people who use it."""

import asyncio
import os
import re
import subprocess
from contextlib import contextmanager
from itertools import dropwhile

import httpx
from playwright.async_api import expect

from tests.support.programs.processes import ROOT
from tests.support.programs.tools import tool

APP = ROOT / "examples" / "booking-app"
AXE = APP / "node_modules" / "axe-core" / "axe.min.js"


def ask(demo, query, **variables):
    body = {"query": query, "variables": variables}
    answer = httpx.post(demo.url, json=body, headers={"Authorization": f"Bearer {demo.token}"})
    assert "errors" not in answer.json(), answer.text
    return next(iter(answer.json()["data"].values()))


@contextmanager
def served(demo):
    subprocess.run([tool("npm"), "run", "--silent", "build"], cwd=APP, check=True)
    manifest = (APP / "src" / "generated" / "persisted-documents.json").read_text()
    push = """mutation ($text: String!) {
        operationsRegister(manifest: $text) { userErrors { message } } }"""
    assert ask(demo, push, text=manifest) == {"userErrors": []}
    command = [tool("node"), "node_modules/vite/bin/vite.js", "preview", "--port", "0"]
    env = os.environ | {"GATEWAY": demo.base, "NO_COLOR": "1"}
    with subprocess.Popen(command, cwd=APP, env=env, stdout=subprocess.PIPE, text=True) as vite:
        try:
            yield next(line.split()[-1] for line in vite.stdout if "http://" in line)
        finally:
            vite.terminate()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


async def request_code(page, demo, email):
    def printed_code():
        lines = dropwhile(lambda line: f"Mail to {email}" not in line, demo.process.stdout)
        return next(found[1] for line in lines if (found := re.search(r"code is (\d{8})", line)))

    await page.get_by_label("Email").fill(email)
    await button(page, "Email me a code").click()
    await expect(page.get_by_role("heading", name="Check your email")).to_be_focused()
    return await asyncio.wait_for(asyncio.to_thread(printed_code), 60)


async def enter_code(page, code):
    await page.get_by_label("Code").fill(code)
    await page.keyboard.press("Enter")


async def sign_in(page, demo, email):
    await enter_code(page, await request_code(page, demo, email))


async def assert_usable(page):
    """Nothing overflows sideways, and axe-core finds no fault."""
    await expect(page.get_by_text("Loading…")).to_have_count(0)
    if not await page.evaluate("'axe' in window"):
        await page.add_script_tag(path=AXE)
    overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    assert await page.evaluate(overflow) == 0, "The page overflows sideways."
    faults = await page.evaluate("axe.run({resultTypes: ['violations']}).then(r => r.violations)")
    assert not faults, [(each["id"], node["html"]) for each in faults for node in each["nodes"]]
