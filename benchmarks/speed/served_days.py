"""An area served day after day: its values come in, the clock does its duties, and the messages leave."""

import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.speed.closings import require_closed_through
from benchmarks.speed.load import FIRST_DAY, GAP, POINTS_PER_GAP, Network, Values, period_of, start_of, utilts
from benchmarks.speed.rig import Rig, WrongResultError, quarters_of, require_equal, require_quarters, take, timed
from kvart.settings import Settings
from kvart.settlement.closing import close_days
from kvart.settlement.ledger.hash_chain import link
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_views import area_series
from kvart.transports.carrying import carry_due
from kvart.transports.folders.outgoing import FolderCarrier
from kvart.transports.outbox import OutboxEntry, publish
from kvart.wiring import open_ledger
from kvart.worker.clock import one_round

_RECIPIENT = re.compile(rb"NAD\+MR\+(\d+)")
_QUANTITY = re.compile(rb"QTY\+136:([^']+)")


class Day(NamedTuple):
    """A day's values, with gaps, and the messages that carry them."""

    values: Values
    bodies: list[bytes]

    @classmethod
    def of(cls, network: Network, day: date) -> "Day":
        values = network.values(day)
        return cls(values, [utilts(part, with_gaps=True) for part in values.in_parts()])


class Seconds(NamedTuple):
    """What each step of a day took."""

    ingest: float
    checks: float
    reports: float
    closing: float
    delivery: float


class Service:
    """What the consumer, the worker and the gateway do, one after the other and by a clock that is set."""

    def __init__(self, ledger: Ledger, network: Network) -> None:
        self.ledger, self._network = ledger, network
        self._published: list[bytes] = []
        self._set_clock(FIRST_DAY, time(12))
        take(ledger, *network.structure())
        # The clock closes an area only after a first closing by hand.
        eve = FIRST_DAY - timedelta(days=1)
        close_days(ledger, network.area, eve, eve)
        self._round(FIRST_DAY, time(12))

    @classmethod
    @contextmanager
    def open(cls, rig: Rig, kind: str, network: Network, *, by_folder: bool) -> Iterator["Service"]:
        """Messages leave by a folder, and nothing drains the outbox. Or it is drained, as it is to Kafka."""
        with rig.database(kind) as url, TemporaryDirectory(dir=rig.folder) as folder:
            settings = Settings(
                hold=True,
                settlement_body="80003",
                outbox=Path(folder) if by_folder else None,
                close_after_days=rig.sized(12, 2),
            )
            with open_ledger(url, settings=settings) as ledger:
                yield cls(ledger, network)

    def serve(self, day: Day) -> Seconds:
        """Go through the day after the values' own, and check what was sent and closed."""
        today = day.values.day + timedelta(days=1)
        self._set_clock(today, time(6, 10))
        ingest = timed(lambda: [take(self.ledger, body) for body in day.bodies])[1]
        checks = self._round(today, time(6, 30))
        reports = self._round(today, time(7))
        checks += self._round(today, time(7, 30))
        reports += self._round(today, time(8))
        delivery = timed(self._deliver)[1]
        self._require_reported(day.values)
        checks += self._round(today, time(10))
        closing = self._round(today, time(23)) + self._round(today + timedelta(days=1), time(0))
        delivery += timed(self._deliver)[1]
        self._take_delivered()
        if (closed := today - timedelta(days=self.ledger.settings.close_after_days)) >= FIRST_DAY:
            require_closed_through(self.ledger, self._network.area, closed)
            self._checked_series(self._network.values(closed), "settled")
        return Seconds(ingest, checks, reports, closing, delivery)

    def _set_clock(self, day: date, wall_clock: time) -> None:
        now = datetime.combine(day, wall_clock, start_of(day).tzinfo).astimezone(UTC)
        self.ledger.clock = lambda: now

    def _round(self, day: date, wall_clock: time) -> float:
        self._set_clock(day, wall_clock)
        duties = timed(one_round, self.ledger, self.ledger.settings, threading.Event())[1]
        return duties + timed(link, self.ledger)[1]

    def _deliver(self) -> None:
        if folder := self.ledger.settings.outbox:
            carry_due(self.ledger, FolderCarrier(folder))
            return

        def send(entries: list[OutboxEntry]) -> list[int]:
            self._published += [entry.payload for entry in entries]
            return [entry.id for entry in entries]

        while publish(self.ledger, send, 100):
            pass

    def _take_delivered(self) -> list[bytes]:
        bodies, self._published = self._published, []
        for path in sorted(self.ledger.settings.outbox.iterdir()) if self.ledger.settings.outbox else ():
            bodies.append(path.read_bytes())
            path.unlink()
        return bodies

    def _require_reported(self, values: Values) -> None:
        """Each supplier has been sent every quarter of its points, and they add up to its series."""
        bodies = self._take_delivered()
        wh: Counter[str] = Counter()
        quarters = 0
        for body in bodies:
            if b"BGM+E66" in body and (recipient := _RECIPIENT.search(body)):
                figures = Counter(_QUANTITY.findall(body))
                require_equal("the number of gaps that were reported", figures[b"NULL"], 0)
                wh[recipient[1].decode()] += sum(round(float(kwh) * 1000) * times for kwh, times in figures.items())
                quarters += figures.total()
        require_equal("the number of quarters that were delivered", quarters, values.wh.size)
        gaps = Counter(self._network.suppliers[::POINTS_PER_GAP])
        for supplier, summed in self._checked_series(values, "current").items():
            # An estimate has fractions of a Wh, and each point's day is sent rounded.
            if 2 * abs(wh[supplier] - summed) > gaps[supplier]:
                raise WrongResultError(f"{supplier} was sent {wh[supplier]} Wh, and its series has {summed}")
        acknowledgements = sum(b"UNH+1+APERAK" in body for body in bodies)
        require_equal("the number of APERAKs", acknowledgements, len(list(values.in_parts())))

    def _checked_series(self, values: Values, view: str) -> dict[str, Decimal]:
        """Return each supplier's watt-hours. They are the generator's, but for the estimates in the gaps."""
        found = quarters_of(area_series(self.ledger, values.area, *period_of(values.day), view).model_dump())
        totals = {supplier: sum(figures, Decimal()) for supplier, figures in found.items()}
        expected = self._network.summed(values.wh)
        for supplier in set(self._network.suppliers[::POINTS_PER_GAP]):
            expected[supplier][GAP] = found[supplier][GAP]
        require_quarters(f"the {view} series of {values.day}", found, expected)
        return totals
