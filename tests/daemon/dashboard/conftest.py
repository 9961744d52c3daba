"""A real Chromium. A script error, policy violation or foreign request fails a test."""

import shutil
from urllib.parse import urlsplit

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.daemon.dashboard.serving import serving

DEADLINE_MS = 120_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]

expect.set_options(timeout=DEADLINE_MS)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    page = await browser.new_page(viewport={"width": 1440, "height": 1000})
    page.set_default_timeout(DEADLINE_MS)
    faults, hosts = [], set()

    def on_console(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    page.on("console", on_console)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    await page.close()
    assert (faults, hosts) == ([], {"127.0.0.1"})


@pytest_asyncio.fixture(loop_scope="module")
async def daemon(tmp_path):
    async with serving(tmp_path, recompute_time_limit=0.1) as daemon:
        yield daemon
