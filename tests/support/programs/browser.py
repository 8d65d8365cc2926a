"""Chromium, driven by Playwright."""

import pytest
from playwright.async_api import async_playwright, expect

from gateway.routes.graphiql.assets import CDN
from tests.support.programs.tools import tool

# A busy machine must not fail a test.
expect.set_options(timeout=20_000)


@pytest.fixture(scope="session")
async def chromium():
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    path = tool("chromium", "chromium-browser", "google-chrome")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        await browser.close()


@pytest.fixture
async def browser(chromium):
    """A context shares nothing with another, so one browser serves every test."""
    yield chromium
    for context in chromium.contexts:
        await context.close()


@pytest.fixture
async def page(browser):
    page = await browser.new_page(viewport={"width": 1440, "height": 860})
    await page.route(f"{CDN}/**", lambda route: route.abort())
    return page
