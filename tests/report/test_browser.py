"""A report in a real browser."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support.reports import ODD_NAMES, figures, odd_fit

import sablefish

OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        yield browser.new_page()
        browser.close()


def test_a_report_opens_offline_with_its_names_as_typed_and_its_links_working(page, tmp_path):
    path, events, requests = sablefish.write_report(odd_fit(), out=tmp_path), [], []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda what: events.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())

    assert page.title() == page.inner_text("h1") == odd_fit().model.name
    assert all(name in page.inner_text("#data") for name in ODD_NAMES[:2])
    drawn = figures(path)
    assert set(ODD_NAMES[:2]) <= set(drawn["selectivity-at-age"])
    assert {f"To {name}" for name in ODD_NAMES[2:]} <= set(drawn["movement-in-2008"])
    images = page.eval_on_selector_all("img", "all => all.map(one => one.naturalWidth > 0 && one.alt > '')")
    assert len(images) == page.locator("figcaption").count() > 10 and all(images)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    links = page.locator("nav a").all()
    assert len(links) == page.locator("section").count()
    for link in links[::-3]:
        link.click()
        heading = page.locator(f"{link.get_attribute('href')} h2")
        assert heading.inner_text().endswith(link.inner_text())
        assert 0 <= heading.bounding_box()["y"] < page.viewport_size["height"]

    assert not page.locator("pre").is_visible()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("pre").is_visible()
    assert events == [] and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
