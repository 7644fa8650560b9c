"""The console's lists with a city's points, records and messages, against the same lists with the demo's."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import mkdtemp
from time import perf_counter, process_time
from urllib.parse import quote

from fastapi.testclient import TestClient
from lxml import html

from benchmarks.speed.city import DAY, NOW, City
from benchmarks.speed.load import COLLECTOR
from benchmarks.speed.rig import SQLITE, Finding, Rig, require_equal
from kvart.api.app import create_app
from kvart.console.visit import ROWS_PER_PAGE
from kvart.demo import town
from kvart.demo.folder import database_url
from kvart.demo.messages import NEW_SUPPLIER
from kvart.demo.run import run_demo
from kvart.operations.access.tokens import create_token
from kvart.operations.maintenance.backup import back_up, restore
from kvart.settings import Settings
from kvart.store.engine.database import Database
from kvart.wiring import open_ledger

_TRIES = 7
_MENU = "//header//nav[@class='tabs']/a/@href | //nav[@class='places']/a/@href"
_SORTS = "//main//th/a/@href"
_NEXT = "//main//a[contains(., 'Next page')]/@href"
_WHOLE = "//main//a[contains(@href, 'whole=')]"
_ROWS = "//main//tbody/tr"
_POINT = re.compile(r"\b735999\d{12}\b")

# What is asked besides each place in the menu, its sorts and its second page. `_Terms` fills in the rest.
_ANYONES = (
    *("points?area={area}", "points?q={name}", "points?q={address}", "points?q={part_of_id}", "points?q=nowhere"),
    *("search?q={name}", "search?q={address}", "search?q={part_of_id}", "search?q=nowhere"),
    *("corrections?status=sent", "corrections?area={area}", "corrections?point={point}", "waiting?urgent=on"),
)
# No list of what is stored: it runs the checks on an area's values. It is timed, but has no target.
_COMPUTED = "findings?area={area}"
_OPERATORS = (
    *(f"points?supplier={NEW_SUPPLIER}", f"points?supplier={town.LOSS_SUPPLIER}"),
    *("corrections?status=detected", "corrections?status=paid", f"corrections?party={NEW_SUPPLIER}"),
    *("cases?unsettled=on", _COMPUTED),
    f"corrections?first={DAY}&last={DAY}",
    *(f"received?sender={COLLECTOR}", "received?id={message}"),
    *(f"sent?recipient={COLLECTOR}", "sent?area={area}", "sent?delivery=failed", "sent?acknowledgement=negative"),
    *("audit?action=outbound", "audit?action=token", "audit?actor=nobody", f"audit?first={DAY}&last={DAY}"),
)

_Terms = Mapping[str, str]

DEMO_TERMS = {
    "area": town.AREA,
    "name": "provkund 1",
    "address": "exempelvägen 113",
    "part_of_id": town.point_id(113)[-7:],
    "point": town.point_id(1),
    "message": "MADE-UP-PRICES",
}


@dataclass(frozen=True)
class Console:
    """Someone who is signed in to a ledger's console."""

    client: TestClient
    terms: _Terms

    def address(self, asked: str) -> str:
        return "/console/" + asked.format_map({name: quote(term) for name, term in self.terms.items()})

    def open(self, address: str) -> html.HtmlElement:
        response = self.client.get(address)
        is_empty_search = response.status_code == 404 and address.startswith("/console/search")
        require_equal(f"the status of {address}", 200 if is_empty_search else response.status_code, 200)
        return html.fromstring(response.text)

    def seconds(self, address: str, kind: str) -> float:
        """SQLite's work counts in this process's CPU time, which a busy machine disturbs less."""
        clock = process_time if kind == SQLITE else perf_counter
        started = clock()
        self.client.get(address)
        return clock() - started


def measure(rig: Rig) -> Iterator[Finding]:
    """Each ledger is made once, on SQLite, and is restored from its backup. The quick size has one, and no demo."""
    cities = rig.sized((City(100_000), City(1200), None), (City(30),))
    backups = [_backed_up(rig, city) for city in cities]
    for kind in rig.databases:
        with ExitStack() as stack:
            urls = [stack.enter_context(rig.database(kind)) for _ in cities]
            for url, backup in zip(urls, backups, strict=True):
                database = Database(url)
                restore(database, backup, NOW, actor="benchmark")
                database.close()
            yield from compare(rig, kind, dict(zip(urls, cities, strict=True)))


def compare(rig: Rig, kind: str, cities: Mapping[str, City | None]) -> Iterator[Finding]:
    """Set the first database against the last. Any between them is only noted."""
    large = next(filter(None, cities.values()))
    for party in (None,) if rig.quick and kind != SQLITE else (None, NEW_SUPPLIER):
        with ExitStack() as stack:
            consoles = [stack.enter_context(_signed_in(url, city, party)) for url, city in cities.items()]
            _require_right_rows(consoles[0], large, party)
            if rig.quick and (party or kind != SQLITE):
                # Timing some of the pages once is enough to try the benchmark.
                continue
            for what, addresses in islice(_pages(consoles, party), 0, None, rig.sized(1, 5)):
                sides = list(zip(consoles, addresses, strict=True))
                rows = [len(console.open(address).xpath(_ROWS)) for console, address in sides]
                tries = [
                    [console.seconds(address, kind) for console, address in sides] for _ in range(rig.sized(_TRIES, 1))
                ]
                least = [min(side) for side in zip(*tries, strict=True)]
                note = ", ".join(f"{seconds * 1000:.0f} ms ({n} rows)" for seconds, n in zip(least, rows, strict=True))
                name = f"/{what}, {'supplier' if party else 'operator'}, {kind}"
                yield Finding(name, [least[0] / least[-1]], at_most=None if what == _COMPUTED else 2, note=note)


def _backed_up(rig: Rig, city: City | None) -> Path:
    folder = Path(mkdtemp(dir=rig.folder))
    if not rig.quick:
        with redirect_stdout(io.StringIO()):
            run_demo(folder)
    with open_ledger(database_url(folder)) as ledger:
        ledger.database.skip_durability()
        if city:
            city.build(ledger)
        back_up(ledger.database, folder / "backup", NOW)
    return folder / "backup"


@contextmanager
def _signed_in(url: str, city: City | None, party: str | None) -> Iterator[Console]:
    settings = Settings(database_url=url)
    with open_ledger(url, lambda: NOW, settings) as ledger, TestClient(create_app(ledger, settings)) as client:
        client.headers["Accept-Language"] = "en"
        [form] = html.fromstring(client.get("/console/sign-in").text).xpath("//main//form")
        client.post(form.action, data=dict(form.form_values()) | {"token": create_token(ledger, party)})
        yield Console(client, _terms_of(city) if city else DEMO_TERMS)


def _terms_of(city: City) -> _Terms:
    """Search for the supplier's last point, so that no search ends early."""
    point = [each for each in city.register if each["supplier"] == NEW_SUPPLIER][-1]
    return {
        "area": city.network.area,
        "name": point["customer_name"],
        "address": point["customer_address"].replace(",", ""),
        "part_of_id": point["id"][-7:],
        "point": city.network.points[city.switched[0]],
        "message": "city-area",
    }


def _pages(consoles: Sequence[Console], party: str | None) -> Iterator[tuple[str, list[str]]]:
    """Yield a name for each page, and its address in each console. Without a second page, the first stands in."""
    large = consoles[0]
    groups = (consoles[-1].open(group) for group in consoles[-1].open("/console/").xpath(_MENU))
    for place in dict.fromkeys(place for group in groups for place in group.xpath(_MENU)):
        firsts = [console.open(place) for console in consoles]
        following, sorts = firsts[0].xpath(_NEXT), firsts[0].xpath(_SORTS)
        # A short list is sorted in memory, and one that offers to be read whole is then meant to take long.
        for address in (place, *(sorts if following and not firsts[0].xpath(_WHOLE) else ())):
            yield address.removeprefix("/console").lstrip("/"), [address] * len(consoles)
        if following:
            first, second = (
                {row.text_content() for row in each.xpath(_ROWS)} for each in (firsts[0], large.open(following[0]))
            )
            require_equal(f"whether the second page of {place} has new rows", bool(second - first), True)
            yield f"{place.removeprefix('/console/')}, page 2", [(page.xpath(_NEXT) or [place])[0] for page in firsts]
    for asked in _ANYONES if party else (*_ANYONES, *_OPERATORS):
        yield asked, [console.address(asked) for console in consoles]


def _require_right_rows(console: Console, city: City, party: str | None) -> None:
    """Compare the lists of points and records with the generator's."""
    switched = [city.network.points[row] for row in city.switched]
    taken_over = set(switched)
    seen = {}
    for each in city.register:
        if party in (None, each["supplier"]):
            seen[each["id"]] = " ".join(each[name] for name in ("id", "customer_name", "customer_address", "meter"))
        elif each["id"] in taken_over:
            # A new supplier is not shown the old one's customer.
            seen[each["id"]] = f"{each['id']} {each['meter']}"

    def having(term: str) -> list[str]:
        words = console.terms[term].lower().split()
        return [point for point, text in seen.items() if all(word in text.lower() for word in words)]

    expected = {
        "points?area={area}": list(seen),
        **{f"points?area={{area}}&q={{{term}}}": having(term) for term in ("name", "address", "part_of_id")},
        "points?q=nowhere": [],
        "corrections?point={point}": switched[:1],
        "corrections?area={area}&status=sent&sort=point": switched[: max(1, len(switched) // 20)],
    }
    if party is None:
        expected["corrections?area={area}&sort=-point"] = switched[::-1]
    for asked, points in expected.items():
        page = console.open(console.address(asked))
        require_equal(f"the first page of {asked}", _points_in(page), points[:ROWS_PER_PAGE])
        second = [point for address in page.xpath(_NEXT) for point in _points_in(console.open(address))]
        require_equal(f"the second page of {asked}", second, points[ROWS_PER_PAGE : 2 * ROWS_PER_PAGE])
    if party is None:
        rows = console.open(console.address("received?id={message}")).xpath(_ROWS)
        require_equal("the messages found", [console.terms["message"] in row.text_content() for row in rows], [True])


def _points_in(page: html.HtmlElement) -> list[str]:
    return [point for row in page.xpath(_ROWS) for point in _POINT.findall(" ".join(row.itertext()))[:1]]
