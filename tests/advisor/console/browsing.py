"""A page in headless Chromium. A visit fails on any error that the browser reports."""

import contextlib
from urllib.parse import urlsplit

from playwright.async_api import expect

from tests.advisor.console.stage import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)
DESKTOP, PHONE = {"width": 1500, "height": 900}, {"width": 390, "height": 800}
CLASHES = """() => [...document.querySelectorAll("main svg:not(svg svg)")].flatMap((svg) => {
  const frame = svg.getBoundingClientRect();
  const boxes = [...svg.querySelectorAll("text:not(.speed)")]
    .map((text) => [text.textContent, text.getBoundingClientRect()]);
  const cut = (a) => a.left < frame.left - 1 || a.right > frame.right + 1
    || a.top < frame.top - 1 || a.bottom > frame.bottom + 1;
  const cover = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
    && a.top < b.bottom - 3 && b.top < a.bottom - 3;
  return boxes.filter(([, a], i) => cut(a) || boxes.slice(0, i).some(([, b]) => cover(a, b)));
}).map(([text]) => text).concat(
  [document.documentElement, ...document.querySelectorAll(".panel, .bar, .card, .figure")]
    .filter((box) => box.scrollWidth > box.clientWidth + 1
      || (box.matches("#display .panel") && box.scrollHeight > box.clientHeight + 1))
    .map((box) => box.id || box.className))
"""


@contextlib.asynccontextmanager
async def visit(browser, url, viewport=DESKTOP, expected=None, link="Live"):
    """The browser's clock is in another zone than the railway's. `expected` errors are let pass."""
    errors, hosts = [], set()
    async with await browser.new_context(viewport=viewport, timezone_id="Asia/Tokyo") as context:
        page = await context.new_page()
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("dialog", lambda dialog: errors.append(f"a script opened {dialog.type}"))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        await page.goto(url)
        await expect(page.locator("#link")).to_have_text(link)
        yield page
    assert [error for error in errors if not (expected and expected in error)] == []
    assert hosts == {urlsplit(url).netloc}


async def confirm(page):
    await page.get_by_role("button", name="Confirm").press("Enter")
    await expect(page.locator("#ack")).to_contain_text("Accepted")
    await page.keyboard.press("Escape")


async def key_in(control, text=None):
    """Reach a control by Tab alone. Then type into it, or press Enter."""
    await expect(control).to_be_visible()
    for _ in range(80):
        if await control.evaluate("(element) => element === document.activeElement"):
            keyboard = control.page.keyboard
            return await (keyboard.type(text) if text else keyboard.press("Enter"))
        await control.page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {control}")
