import pytest_asyncio
from playwright.async_api import async_playwright

from tests.advisor.console.stage import QUIET_CHROMIUM


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser(program):
    chromium = program("chromium")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)
