"""The manual's site, opened from its folder in a real browser."""

import json
import re
import subprocess
import sys

import pytest

from tests.graphs import ROOT

pytest.importorskip("sphinx")


def test_the_site_finds_flags_and_copies_commands_without_a_server(browser, tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", tmp_path], check=True)
    index = json.loads((tmp_path / "searchindex.js").read_text().removeprefix("Search.setIndex(").removesuffix(")"))
    flags = set(re.findall(r"(?m)^\| (?:`|<code>)(--?[\w-]+)", (ROOT / "docs/reference/commands.md").read_text()))
    assert len(flags) > 50 and flags <= index["indexentries"].keys()

    page = browser.new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    for flag in ("--log-rounds", "--out", "-k"):
        page.goto((tmp_path / "index.html").as_uri())
        page.fill(".sidebar-search", flag)
        page.press(".sidebar-search", "Enter")
        page.locator("#search-results li a").first.click()
        page.wait_for_url("**/commands.html*")
        assert flag in page.inner_text("td:target")
    page.fill(".sidebar-search", "Kamada")
    page.press(".sidebar-search", "Enter")
    page.locator("#search-results li a", has_text="Pictures").wait_for()

    page.goto((tmp_path / "tutorial.html").as_uri())
    page.evaluate("document.addEventListener('copy', (event) => (window.copied = event.target.value))")
    page.locator(".highlight-console .copybtn").first.click()
    block = re.search(r"(?s)```console\n(.*?)\n```", (ROOT / "docs/tutorial.md").read_text())[1]
    assert page.evaluate("window.copied") == block.replace("$ ", "") != block
    assert all(url.startswith(tmp_path.as_uri()) for url in requests)
