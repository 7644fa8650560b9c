"""The console in a real Chromium. With KVART_TEST_SCREENSHOTS set to a folder, the tour saves each page there."""

import json
import os
import re
import shutil
import socket
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright
from starlette.responses import HTMLResponse

from kvart.console.pages import PAGES
from kvart.operations.access.tokens import create_token
from tests.console.support import CUSTOMER, TAKEOVER, open_for_switching
from tests.market.finland.test_datahub import OCTOBER, start
from tests.support.messages import P1, P2, area, message, point, values
from tests.support.servers import missing

PATIENCE_MS = 120_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
HOSTILE = "\"'><svg/onload=alert(1)><x-evil>{{7*7}}"
WATCH = "addEventListener('securitypolicyviolation', event => console.error('CSP', event.violatedDirective))"
UNNAMED = """[...document.querySelectorAll('input:not([type=hidden]), select, textarea, button, a, svg[role]')]
    .filter(each => !(each.labels?.length || each.ariaLabel || each.matches('a, button') && each.textContent.trim()))
    .map(each => each.outerHTML)"""

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def database_url(_databases):
    return _databases.sqlite()


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium") or missing("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def served(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, interface="asgi3", lifespan="off"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def origin(service):
    with served(service.app) as address:
        yield address


@pytest.fixture
def complaints():
    """What the browser objected to: errors, blocked content, dialogs, and requests to other hosts."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def sign_in(chromium, service, origin, complaints):
    contexts = []

    def signed_in(party=None, path="/", **options):
        contexts.append(chromium.new_context(base_url=origin, **{"locale": "en-GB"} | options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(WATCH)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", complaints.append)
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(origin) or complaints.append(request.url))
        page.goto(path)
        expect(page.locator("[name=token]")).to_be_focused()
        page.keyboard.insert_text(create_token(service.ledger, party))
        enter(page)
        return page

    yield signed_in
    for context in contexts:
        context.close()


def enter(page):
    with page.expect_navigation():
        page.keyboard.press("Enter")


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def tab_to(page, target):
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("each => each === document.activeElement"):
            assert target.evaluate("each => getComputedStyle(each).outlineStyle") != "none"
            return
    pytest.fail(f"Tab does not reach {target}")


def preview(page, body, name="late.json"):
    page.goto("/console/upload")
    page.locator("[name=file]").set_input_files({"name": name, "mimeType": "text/plain", "buffer": body.encode()})
    with page.expect_navigation():
        page.locator("button.primary").click()


def photograph(page, name):
    if folder := os.environ.get("KVART_TEST_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def with_switches(clerk, point_id, finnish_id):
    """Flag a start in a Finnish area, and return the id of a refused request."""
    clerk.send(
        areas=[area(finnish_id, country="FI", zone="FI")],
        points=[point(finnish_id, area=finnish_id, fixed_term_until=OCTOBER)],
        supplies=[start(name=finnish_id, case=finnish_id)],
    )
    asked = message(requests=[{"kind": "start", "point": point_id, "case": point_id}])
    return clerk.post("messages", **asked).json()["switches"][0]["id"]


def tour(area_id, point_id, record_id, switch_id):
    of_area = ("", "/shares", "/missing", "/closings", "/closings/review?through=2026-09-03")
    return [
        *("", "corrections", "waiting", "deadlines", "upload", "rejections", "audit", "messages/1-0"),
        *("switches", "switches/new", "switches/datahub", f"switches/{switch_id}"),
        *(f"areas/{quote(area_id, safe='')}{end}" for end in of_area),
        *(f"points/{quote(point_id, safe='')}", f"corrections/{record_id}", f"corrections/{record_id}/notices"),
    ]


@pytest.mark.parametrize(
    ("language", "options"),
    [
        ("en", {"viewport": {"width": 1280, "height": 800}}),
        ("sv", {"locale": "sv-SE", "color_scheme": "dark", "viewport": {"width": 360, "height": 740}}),
    ],
)
def test_every_page_fits_the_window_names_its_controls_and_breaks_no_policy(sign_in, clerk, records, language, options):
    page, paths = sign_in(**options), tour("TES", P1, records.big["id"], with_switches(clerk, P1, "FIN"))

    for number, path in enumerate(paths):
        assert page.goto(f"/console/{path}").status == 200, path
        assert (page.get_attribute("html", "lang"), page.locator("h1").count()) == (language, 1), path
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path
        assert page.evaluate(UNNAMED) == [], path
        photograph(page, f"{language}-{number:02}")

    patterns = {each.path: re.sub(r"\{\w+\}", "[^/]+", each.path) for each in PAGES if each.method == "GET"}
    seen = [f"/{urlsplit(path).path}" for path in paths]
    unseen = [name for name, pattern in patterns.items() if not any(re.fullmatch(pattern, each) for each in seen)]
    assert [name for name in unseen if not name.endswith((".xlsx", "/body", "/search", "/sign-in"))] == []


def test_a_clerk_sends_corrections_and_finds_a_point_with_the_keyboard_alone(sign_in, clerk, records):
    page = sign_in()

    tab_to(page, page.get_by_role("navigation").get_by_role("link", name="Corrections"))
    enter(page)
    tab_to(page, page.get_by_role("link", name="Skip to the content"))
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_label("Select all on this page"))
    page.keyboard.press("Space")
    tab_to(page, page.get_by_label("Step for the selected"))
    page.keyboard.type("Send")
    tab_to(page, page.get_by_role("button", name="Apply (2)"))
    enter(page)

    expect(page.get_by_role("status")).to_have_text("Done for 2 of 2.")
    assert [each["status"] for each in clerk.records()] == ["sent", "sent"]
    page.keyboard.type(f"/{P2}")
    enter(page)
    expect(page.locator("h1")).to_have_text(f"Metering point {P2}")
    tab_to(page, page.get_by_text("Show as a table"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("cell", name="+1.000", exact=True)).to_be_visible()


def test_a_supplier_follows_a_link_approves_and_then_disputes_with_scripts_off(sign_in, clerk, records):
    clerk.step(records.big, "send")
    page = sign_in("S1", f"/console/corrections/{records.big['id']}", java_script_enabled=False)
    assert page.locator(".step summary").all_inner_texts() == ["Approve", "Dispute"]

    press(page, "Approve")
    assert clerk.record(status="sent")["approved_by"] == ["S1"]
    page.locator("summary", has_text="Dispute").click()
    page.get_by_label("Reason").fill("The meter was changed.")
    press(page, "Dispute")

    expect(page.locator("h1")).to_contain_text("Disputed")
    last = clerk.record(status="disputed")["history"][-1]
    assert (last["event"], last["by"], last["note"]) == ("dispute", "S1", "The meter was changed.")


def test_the_language_is_switched_in_place_and_the_workbook_follows_it(sign_in, records):
    page = sign_in(path=f"/console/corrections/{records.big['id']}")
    assert page.locator(".sum").all_inner_texts() == ["+1,234.500 kWh", "633.03 SEK"]

    press(page, "Svenska")

    assert page.locator(".sum").all_inner_texts() == ["+1\xa0234,500 kWh", "633,03 SEK"]
    with page.expect_download() as download:
        page.get_by_role("link", name="Underlag").click()
    assert download.value.suggested_filename.startswith("korrigering")


def test_a_file_is_previewed_and_confirmed_without_being_chosen_again(sign_in, clerk, records):
    page = sign_in()

    preview(page, json.dumps(message(values=[values(15, point=P2)])))
    expect(page.get_by_text("+5.000")).to_be_visible()
    press(page, "Confirm and take it in")

    expect(page.get_by_role("link", name=records.small["id"])).to_be_visible()
    assert clerk.record(point=P2)["kwh"] == "5"


def test_a_supplier_asks_for_a_switch_and_the_operator_follows_it_and_reports_a_dispute(sign_in, service, clerk):
    open_for_switching(clerk)
    with_switches(clerk, P2, "FIN")
    supplier, addresses = sign_in("S2", "/console/switches"), []
    supplier.on("request", lambda request: addresses.append(request.url))

    supplier.get_by_role("link", name="New request").click()
    for name, value in TAKEOVER.items():
        supplier.locator(f"main [name={name}]").fill(value)
    supplier.locator("[name=reason]").select_option("takeover")
    supplier.locator("[name=interval]").select_option("quarter")
    press(supplier, "Send the request")

    expect(supplier.get_by_role("heading", level=1)).to_contain_text("Accepted")
    assert CUSTOMER["customer_id"] not in supplier.content() + "".join(addresses)
    page = sign_in(path=urlsplit(supplier.url).path)
    page.get_by_text("Undo the switch").first.click()
    expect(page.get_by_role("row", name="11:9")).to_contain_text("S1")
    photograph(page, "switch")
    page.goto("/console/switches/datahub")
    page.get_by_text("The customer disputes the contract").click()
    page.get_by_label("The customer's notice came on").fill("2026-10-19")
    page.get_by_label("disputed it in writing").check()
    page.get_by_label("has also told the new supplier").check()
    photograph(page, "dispute")
    press(page, "Report to Datahub")

    expect(page.get_by_role("row", name="Disputed")).to_contain_text("3:3(3)(2)")
    assert page.get_by_role("status").inner_text() == "The dispute is in the outbox for Datahub."


def test_hostile_text_stays_text_on_every_page(sign_in, service, clerk):
    clerk.send(
        areas=[area(HOSTILE) | {"name": HOSTILE}],
        actors=[{"id": HOSTILE, "name": HOSTILE}],
        points=[point(HOSTILE, HOSTILE, area=HOSTILE, customer_id=HOSTILE, type=HOSTILE)],
        values=[values(1, point=HOSTILE)],
    )
    clerk.close(area=quote(HOSTILE, safe=""))
    page = sign_in()
    late = message(values=[values(2, point=HOSTILE), values(HOSTILE)]) | {"id": HOSTILE, "sender": HOSTILE}
    preview(page, json.dumps(late), "<x-evil>.json")
    press(page, "Confirm and take it in")
    record = clerk.record()
    clerk.step(record, "investigate", description=f"</textarea>{HOSTILE}", caused_by=HOSTILE, note=HOSTILE)

    paths = tour(HOSTILE, HOSTILE, record["id"], with_switches(clerk, HOSTILE, f"{HOSTILE}FI"))

    for path in (*paths, f"corrections?point={quote(HOSTILE)}&area={quote(HOSTILE)}"):
        assert page.goto(f"/console/{path}").status == 200, path
        assert page.locator("x-evil, [onload]").count() == 0, path
        assert path in ("upload", "switches/new") or "<x-evil>{{7*7}}" in page.text_content("main"), path


def test_the_policy_stops_a_script_that_did_get_into_a_page(sign_in, complaints):
    page = sign_in()

    with page.expect_console_message(lambda line: line.text.startswith("CSP script-src")):
        page.evaluate("document.body.append(Object.assign(document.createElement('script'), {text: 'window.ran = 1'}))")

    assert page.evaluate("[window.ran, document.cookie]") == [None, ""]
    complaints.clear()


def test_a_form_on_another_site_cannot_act_for_someone_who_is_signed_in(sign_in, origin, clerk, records, complaints):
    page, record = sign_in(), records.big
    fields = f"<input name=event value=send><input name=version value={record['version']}><button>Win</button>"
    form = f"<form method=post action='{origin}/console/corrections/{record['id']}'>{fields}</form>"

    # Another port of the same host counts as the same site, so the browser does send the cookie.
    with served(HTMLResponse(form)) as elsewhere:
        page.goto(elsewhere)
    press(page, "Win")

    expect(page.get_by_role("main")).to_contain_text("came from another site")
    assert clerk.record(point=P1)["status"] == "detected"
    complaints.clear()
