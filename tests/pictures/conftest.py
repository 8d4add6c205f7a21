"""A page in a real browser."""

import pytest


@pytest.fixture
def show(browser):
    """Opens a page. Any error in its console, or any request, fails the test."""
    page, trouble = browser.new_page(viewport={"width": 1100, "height": 760}), []
    page.set_default_timeout(30_000)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: trouble.append(dialog.message))

    def open_page(path):
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        page.locator("#round", has_text="Round").wait_for()
        return page

    yield open_page
    page.close()
    assert not trouble
