"""Large databases made cheaply, and the late changes that are then made to them."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from time import perf_counter

from benchmarks.speed.closings import require_closed_through
from benchmarks.speed.load import COLLECTOR, FIRST_DAY, OPERATOR, Network, Values, brp_of, start_of, utilts
from benchmarks.speed.rig import require_series, take
from kvart.settlement.closing import close_days, close_month
from kvart.settlement.corrections.views import Correction, Selection, list_corrections
from kvart.settlement.ledger.hash_chain import link
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import LARGEST_PAGE


class Stock:
    """A network that uses the same every day, so that a day's messages are another day's with new dates."""

    def __init__(self, size: int) -> None:
        self.network = Network(size)
        self.area = self.network.area
        self.values = self.network.values(FIRST_DAY)

    def declare(self, ledger: Ledger) -> None:
        for body in self.network.structure():
            take(ledger, body)

    def on(self, day: date, points: int | None = None) -> Values:
        return replace(self.values[:points], day=day)

    def load(self, ledger: Ledger, days: Iterable[date], points: int | None = None) -> list[float]:
        return list(self.loading(ledger, days, points))

    def loading(self, ledger: Ledger, days: Iterable[date], points: int | None = None) -> Iterator[float]:
        """Ingest all points' days, or the first so many's, with a commit for each message. Yield each day's seconds."""
        parts = list(self.values[:points].in_parts())
        bodies = list(map(utilts, parts))
        for day in days:
            seconds = 0.0
            for part, first in zip(parts, bodies, strict=True):
                body = _redated(first, part, day)
                started = perf_counter()
                take(ledger, body)
                seconds += perf_counter() - started
            require_series("the series", ledger, self.network, self.on(day, points))
            yield seconds

    def close(self, ledger: Ledger, days: Iterable[date], points: int | None = None) -> list[float]:
        return list(self.closing(ledger, days, points))

    def closing(self, ledger: Ledger, days: Iterable[date], points: int | None = None) -> Iterator[float]:
        """Close day by day, and each month once the day after it is closed. Yield each day's own seconds."""
        # Or the first closing would pay for linking every message so far.
        link(ledger)
        for day in days:
            started = perf_counter()
            close_days(ledger, self.area, day)
            seconds = perf_counter() - started
            self.require_closed(ledger, [day], points)
            if day.day == 1 and day > FIRST_DAY:
                close_month(ledger, self.area, f"{day - timedelta(days=1):%Y-%m}")
            yield seconds

    def require_closed(self, ledger: Ledger, days: Sequence[date], points: int | None = None) -> None:
        """Closed time ends with these days, and they are frozen as the generator made them."""
        require_closed_through(ledger, self.area, days[-1])
        self.require_settled(ledger, days, points)

    def require_settled(self, ledger: Ledger, days: Iterable[date], points: int | None = None) -> None:
        for day in days:
            require_series("the closing", ledger, self.network, self.on(day, points), "settled")

    def late_value(self, row: int, day: date, version: int) -> bytes:
        """A point's first quarter of a day, `version` Wh higher than it came."""
        created = start_of(day) + timedelta(days=20, minutes=version)
        kwh = str(Decimal(int(self.values.wh[row, 0]) + version) / 1000)
        value = {"point": self.network.points[row], "start": start_of(day).isoformat(), "resolution": "PT15M"}
        head = {"id": f"late-{row}-{day}-{version}", "sender": COLLECTOR, "created": created.isoformat()}
        return json.dumps(head | {"values": [value | {"kwh": [kwh]}]}).encode()

    def switch(self, supplier: str, day: date, points: int | None = None) -> bytes:
        """A new supplier for all points, or the first so many, from a day on."""
        terms = {"valid_from": start_of(day).isoformat(), "supplier": supplier, "brp": brp_of(supplier)}
        head = {"id": f"switch-{supplier}", "sender": OPERATOR, "created": "2026-01-15T00:00:00Z"}
        return json.dumps(head | {"points": [terms | {"id": each} for each in self.network.points[:points]]}).encode()


def all_corrections(ledger: Ledger, selection: Selection) -> Iterator[Correction]:
    cursor = None
    while True:
        page = list_corrections(ledger, selection, limit=LARGEST_PAGE, cursor=cursor)
        yield from page.items
        if (cursor := page.next) is None:
            return


def moved_wh(ledger: Ledger, supplier: str) -> Decimal:
    """Return the energy of the records that a switch gave its new supplier."""
    found = all_corrections(ledger, Selection(party=supplier))
    return sum((Decimal(each.kwh) * 1000 for each in found if each.cause == "structure"), Decimal())


def _redated(body: bytes, values: Values, day: date) -> bytes:
    for old, new in zip(_dated_parts(values), _dated_parts(replace(values, day=day)), strict=True):
        body = body.replace(old.encode(), new.encode())
    return body


def _dated_parts(values: Values) -> tuple[str, ...]:
    period = f":{values.start:%Y%m%d%H%M}{values.start + timedelta(days=1):%Y%m%d%H%M}:719"
    return f"+{values.name()}", f":{values.created():%Y%m%d%H%M}:203", period
