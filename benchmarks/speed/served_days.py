"""An area served day after day: its values come in, the clock does its duties, and the messages leave."""

import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.speed.closings import require_closed_through
from benchmarks.speed.day_checks import Received, checked_series
from benchmarks.speed.day_plan import AREAS_TAKEN_ON, VALUES_COME, instant_at, later_rounds, morning_rounds
from benchmarks.speed.load import FIRST_DAY, SETTLEMENT_BODY, Network, Values, utilts
from benchmarks.speed.rig import Rig, take, timed
from kvart.settings import Settings
from kvart.settlement.closing import close_days
from kvart.settlement.ledger.hash_chain import link
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.carrying import carry_due
from kvart.transports.folders.outgoing import FolderCarrier
from kvart.transports.outbox import OutboxEntry, publish
from kvart.wiring import open_ledger
from kvart.worker.clock import one_round

_RECIPIENT = re.compile(rb"NAD\+MR\+(\d+)")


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
        self._set_clock(FIRST_DAY, AREAS_TAKEN_ON)
        take(ledger, *network.structure())
        # The clock closes an area only after a first closing by hand.
        eve = FIRST_DAY - timedelta(days=1)
        close_days(ledger, network.area, eve, eve)
        self._round(FIRST_DAY, AREAS_TAKEN_ON)

    @classmethod
    @contextmanager
    def open(cls, rig: Rig, kind: str, network: Network, *, by_folder: bool) -> Iterator["Service"]:
        """Messages leave by a folder, and nothing drains the outbox. Or it is drained, as it is to Kafka."""
        with rig.database(kind) as url, TemporaryDirectory(dir=rig.folder) as folder:
            settings = Settings(
                hold=True,
                settlement_body=SETTLEMENT_BODY,
                outbox=Path(folder) if by_folder else None,
                close_after_days=rig.sized(12, 2),
            )
            with open_ledger(url, settings=settings) as ledger:
                yield cls(ledger, network)

    def serve(self, day: Day) -> Seconds:
        """Go through the day after the values' own, and check what was sent and closed."""
        today = day.values.day + timedelta(days=1)
        self._set_clock(today, VALUES_COME)
        seconds = Counter(ingest=timed(lambda: [take(self.ledger, body) for body in day.bodies])[1])
        for each in morning_rounds(today):
            seconds[each.step] += self._round(each.day, each.wall_clock)
        seconds["delivery"] += timed(self._deliver)[1]
        self._require_reported(day.values)
        for each in later_rounds(today):
            seconds[each.step] += self._round(each.day, each.wall_clock)
        seconds["delivery"] += timed(self._deliver)[1]
        self._take_delivered()
        if (closed := today - timedelta(days=self.ledger.settings.close_after_days)) >= FIRST_DAY:
            require_closed_through(self.ledger, self._network.area, closed)
            self._checked_series(self._network.values(closed), "settled")
        return Seconds(**seconds)

    def _set_clock(self, day: date, wall_clock: time) -> None:
        now = instant_at(day, wall_clock)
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
        received = Received()
        for body in self._take_delivered():
            # A CONTRL names its recipient only in the envelope.
            recipient = _RECIPIENT.search(body)
            received.add(recipient[1].decode() if recipient else "", body)
        received.require_all([self._network], self._checked_series(values, "current"), len(list(values.in_parts())))

    def _checked_series(self, values: Values, view: str) -> dict[str, Decimal]:
        return checked_series(self.ledger, self._network, values.day, self._network.summed(values.wh), [view])
