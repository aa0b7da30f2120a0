import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    """Playwright holds the thread's event loop, so it must stop before other modules run."""
    if not (path := next(filter(None, map(shutil.which, _NAMES)), None)):
        pytest.skip("The dashboard's tests need chromium on PATH.")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def refusals():
    """The error statuses that a test expects, which Chromium logs to its console."""
    return []


@pytest.fixture
def page(browser, stack, refusals):
    """A tab that must end with no console error and no request to another origin."""
    errors, urls = [], []
    with browser.new_context(base_url=stack.url) as context:
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: urls.append(request.url.removeprefix("blob:")))
        yield page
    expected = [f"status of {status}" for status in refusals]
    assert [error for error in errors if not any(text in error for text in expected)] == []
    assert [url for url in urls if not url.startswith(f"{stack.url}/")] == []
