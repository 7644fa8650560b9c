"""/docs in a real browser."""

import shutil
import sys

import pytest
from playwright.sync_api import sync_playwright

from tests.support.servers import missing
from tests.system.abuse.capped import capped_api
from tests.transports.kafka.broker import PATIENCE_SECONDS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")


def test_the_page_lists_the_routes_and_tries_one_with_nothing_from_another_host(tmp_path):
    chromium = shutil.which("chromium") or missing("chromium is not installed")
    asked, errors = [], []
    with capped_api(tmp_path) as api, sync_playwright() as playwright:
        origin = f"http://127.0.0.1:{api.port}/"
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))

        page.goto(f"{origin}docs")
        page.locator('[data-path="/healthz"]').click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()

        assert '"ok"' in page.locator(".live-responses-table .highlight-code").inner_text()
        # Of a list this long, Swagger UI draws only what is in view.
        page.set_viewport_size({"width": 1280, "height": 15_000})
        page.get_by_role("button", name="POST /v1/messages Post Message").wait_for()
    assert [url for url in asked if not url.startswith((origin, "data:", "blob:"))] == errors == []
