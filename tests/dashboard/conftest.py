import pytest
from playwright.sync_api import expect, sync_playwright

from tests.system.servers import program

expect.set_options(timeout=20_000)


@pytest.fixture(scope="package")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if it logs an unexpected error or asks anything of outside."""
    problems, contexts = [], []

    def visit(url, *, expected=None, **options):
        contexts.append(browser.new_context(**{"timezone_id": "UTC"} | options))
        page = contexts[-1].new_page()
        own = (url.split("#")[0], "data:", "blob:")

        def on_console(message):
            if message.type in ("error", "warning") and not (expected and expected in message.text):
                problems.append(message.text)

        page.on("console", on_console)
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on(
            "request", lambda request: request.url.startswith(own) or problems.append(request.url)
        )
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert problems == []
