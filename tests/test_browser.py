"""The site in a real browser, opened from a folder."""

import json
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urldefrag, urlparse
from urllib.request import url2pathname

import pybtex.database
import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

import apvlib

from .building import ROOT, browser_program

TOC = yaml.safe_load((ROOT / "_toc.yml").read_bytes())
PAGES = [TOC["root"], *(page["file"] for part in TOC["parts"] for page in part["chapters"])]
ENTRY = "borowiak/table-1/sigma-0.02/annuity-apv"

#: Text outside code and typeset mathematics that still looks like TeX.
RAW_TEX = r"""() => {
  const article = document.querySelector("main").cloneNode(true);
  article.querySelectorAll("pre, code, mjx-container, script, style").forEach((e) => e.remove());
  return article.textContent.match(/.{0,30}(\$|\\[a-zA-Z([]).{0,30}/g) || [];
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_program())


@pytest.fixture
def visit(browser, site):
    """Opens a page, and afterwards fails on any error, or any failed or outside request."""
    context, faults = browser.new_context(offline=True), []
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    page, inside = context.new_page(), (site.as_uri(), "data:")
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
    page.on("request", lambda r: r.url.startswith(inside) or faults.append(f"outside: {r.url}"))

    def go(address, width=1280):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(f"{site.as_uri()}/{address}")
        page.evaluate("Promise.all([MathJax.startup.promise, document.fonts.ready]).then(() => 0)")
        return page

    yield go
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def served(site):
    """The site's address on a local server. From a folder, a file may open, not be saved."""
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def local(url):
    return Path(url2pathname(urlparse(url).path))


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
@pytest.mark.parametrize("name", [*PAGES, "search"])
def test_a_page_is_typeset_and_fits(visit, name, width):
    page = visit(f"{name}.html", width)
    page.evaluate("document.querySelectorAll('article details').forEach((d) => (d.open = true))")
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").all_text_contents() == []
    assert page.locator("article .math:not(:has(mjx-container))").all_text_contents() == []
    assert page.evaluate(RAW_TEX) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every((image) => image.alt && image.naturalWidth)")
    assert page.locator("table.dataframe").count() == 0
    assert page.locator(".search-button-field:visible").count() <= 1


def test_no_link_is_dead(visit, site):
    links, anchors = set(), {}
    for name in PAGES:
        page = visit(f"{name}.html")
        links |= set(page.evaluate("[...document.links].map((link) => link.href)"))
        anchors[page.url] = page.evaluate("[...document.querySelectorAll('[id]')].map((e) => e.id)")
    results = json.loads((site / "results.json").read_bytes())
    links |= {f"{site.as_uri()}/{entry['url']}" for entry in results}
    inside = [urldefrag(link) for link in links if link.startswith("file:")]
    assert len(inside) > len(results)
    assert [url for url, _ in inside if not local(url).is_file()] == []
    assert [(url, at) for url, at in inside if at and unquote(at) not in anchors[url]] == []


@pytest.mark.parametrize("name", PAGES)
def test_every_table_and_figure_offers_its_file(site, name):
    text = (site / f"{name}.html").read_text("utf-8")
    assert text.count("<table") == text.count("Download CSV")
    assert text.count("<img") == text.count("Download SVG")
    assert "base64" not in text


def test_search_finds_a_chapter(visit):
    page = visit("book/index.html")
    page.locator(".search-button-field:visible").click()
    page.keyboard.type("endowments")
    page.keyboard.press("Enter")
    expect(page.locator("#search-results")).to_contain_text("Omar: past returns")


def test_the_filter(visit):
    page = visit("book/results.html")
    status, shown = page.locator("#apv-results [role=status]"), page.locator(".apv-entry:visible")
    expect(shown).to_have_count(0)
    page.locator("select[name=inputs]").select_option("fitted")
    page.locator("select[name=verdict]").select_option("exact")
    expect(status).to_contain_text("450 of")
    page.get_by_label("Words").fill("Horváth t-29/ n.a.")
    expect(shown).to_have_count(4)
    page.locator("select[name=paper]").select_option("date")
    expect(shown).to_have_count(0)


def test_an_anchor_opens_its_entry_and_its_citation_can_be_copied(visit):
    page = visit(f"book/results.html#{ENTRY}")
    entry = page.locator(f"[id='{ENTRY}']")
    expect(entry).to_be_in_viewport()
    entry.get_by_role("button", name="Cite").click()
    for style in ("text", "BibTeX"):
        entry.get_by_role("button", name=f"Copy {style}").click()
        copied = page.evaluate("navigator.clipboard.readText()")
        assert all(x in copied for x in (ENTRY, "Borowiak (1999)", f"Version {apvlib.__version__}"))
    (parsed,) = pybtex.database.parse_string(copied, "bibtex").entries.values()
    assert parsed.fields["title"] == "Present values under uncertainty"


@pytest.mark.parametrize(
    ("label", "start"), [("CSV", "soa_table,"), ("SVG", "<?xml"), ("this chapter", '{\n "cells"')]
)
def test_a_download(browser, served, label, start):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"{served}/book/borowiak.html")
        with page.expect_download() as download:
            page.get_by_role("link", name=f"Download {label}").first.click()
        assert download.value.path().read_text("utf-8").startswith(start)
