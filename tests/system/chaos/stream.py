"""A seeded stream of messages, closings and decisions, with the sums that it must lead to.

A round is one market day. Its messages may arrive in any order; its closings and decisions come after them.
"""

import json
import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

# The third day has 92 quarters.
FIRST_DAY = date(2025, 3, 28)
MARKET_TIME = ZoneInfo("Europe/Stockholm")
LOSS_SUPPLIERS = {"NOR": "70008", "SYD": "70009"}
SUPPLIERS = ("70001", "70002", "70003")
POINTS = {
    f"{area}-{number}": (area, "consumption" if number else "production")
    for area in LOSS_SUPPLIERS
    for number in range(8)
}
LATE_VALUES, SWITCHES, REPEATS, BAD_MESSAGES, DECISIONS = 12, 3, 4, 2, 5
HTTP = "http"


@dataclass(frozen=True)
class Message:
    body: bytes
    # HTTP, or a topic.
    way: str
    is_bad: bool = False


@dataclass(frozen=True)
class Decision:
    """A step for one of a point's records. Their ids differ between runs, so `choice` picks by content."""

    point: str
    choice: int


@dataclass
class Round:
    day: date
    messages: list[Message] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)


def midnight(day):
    return datetime.combine(day, time.min, MARKET_TIME).astimezone(UTC)


def next_day(day):
    return day + timedelta(days=1)


def quarters_in(day):
    return (midnight(next_day(day)) - midnight(day)) // timedelta(minutes=15)


class Stream:
    def __init__(self, seed, days):
        self._random = random.Random(f"stream {seed}")
        self._made = 0
        self._sent = []
        # By point and day. A later message is created later, so the last one made is the one that counts.
        self._wh, self._supplier = {}, {}
        self._settled = {}
        self.rounds = []
        for number in range(days):
            self._add_round(FIRST_DAY + timedelta(days=number))

    @property
    def messages(self):
        return [message for each in self.rounds for message in each.messages]

    def series(self, view):
        """Return the kWh of each quarter by area, kind, supplier and day, less the days that are all zero."""
        held = self._settled if view == "settled" else {key: (wh, self._supplier[key]) for key, wh in self._wh.items()}
        sums = defaultdict(lambda: defaultdict(int))
        for (point, day), (values, supplier) in held.items():
            area, kind = POINTS[point]
            for quarter, wh in enumerate(values):
                sums[area, kind, supplier, day][quarter] += wh
                sums[area, "residual", LOSS_SUPPLIERS[area], day][quarter] += wh if kind == "production" else -wh
        return {key: [Decimal(wh) / 1000 for wh in day.values()] for key, day in sums.items() if any(day.values())}

    def _add_round(self, day):
        draw, closed = self._random, [each.day for each in self.rounds]
        this = Round(day)
        good = [] if closed else [self._areas(), *map(self._new_point, POINTS)]
        for point in POINTS:
            self._supplier[point, day] = _first_supplier(point)
            good.append(self._values(point, day))
        if closed:
            late = [(draw.choice(list(POINTS)), draw.choice(closed[-6:])) for _ in range(LATE_VALUES)]
            good += [self._values(*each) for each in late]
            good += [self._switch(draw.choice(list(POINTS)), draw.choice([*closed[-6:], day])) for _ in range(SWITCHES)]
            this.decisions = [Decision(point, draw.randrange(10**6)) for point, _ in late[:DECISIONS]]
        self._sent += good
        for body in [*good, *draw.sample(self._sent[-100:], REPEATS)]:
            topic = "meter-values" if b'"values"' in body else "structure"
            this.messages.append(Message(body, HTTP if draw.random() < 0.4 else topic))
        this.messages += [Message(self._bad(day), way, is_bad=True) for way in (HTTP, *["meter-values"] * BAD_MESSAGES)]
        draw.shuffle(this.messages)
        self._settled.update(((point, day), (self._wh[point, day], self._supplier[point, day])) for point in POINTS)
        self.rounds.append(this)

    def _areas(self):
        terms = {"country": "SE", "zone": "SE3", "loss_brp": "60009"}
        return self._body(areas=[{"id": area, "loss_supplier": who, **terms} for area, who in LOSS_SUPPLIERS.items()])

    def _new_point(self, point):
        area, kind = POINTS[point]
        held = {"area": area, "kind": kind, "supplier": _first_supplier(point), "brp": "60001"}
        return self._body(points=[{"id": point, "valid_from": "2025-01-01T00:00:00+01:00", **held}])

    def _values(self, point, day):
        self._wh[point, day] = [self._random.randrange(1, 5000) for _ in range(quarters_in(day))]
        return self._body(values=[_series(point, day, [str(Decimal(wh) / 1000) for wh in self._wh[point, day]])])

    def _switch(self, point, day):
        others = [each for each in SUPPLIERS if each != self._supplier[point, day]]
        self._supplier[point, day] = supplier = self._random.choice(others)
        period = {"valid_from": midnight(day).isoformat(), "valid_to": midnight(next_day(day)).isoformat()}
        return self._body(points=[{"id": point, "supplier": supplier, **period}])

    def _bad(self, day):
        series = _series(self._random.choice(list(POINTS)), day, ["999"] * quarters_in(day))
        return self._random.choice(
            [
                self._body(values=[series])[:-20],
                self._body(values=[series], no_such_list=[]),
                self._body(values=[series | {"resolution": "PT7M"}]),
                b"\x00\xff" + self._random.randbytes(40),
            ]
        )

    def _body(self, **lists):
        self._made += 1
        created = datetime(2025, 3, 1, tzinfo=UTC) + timedelta(seconds=self._made)
        return json.dumps(
            {"id": f"m-{self._made}", "sender": "80001", "created": created.isoformat(), **lists}
        ).encode()


def _first_supplier(point):
    return SUPPLIERS[list(POINTS).index(point) % len(SUPPLIERS)]


def _series(point, day, kwh):
    return {"point": point, "start": midnight(day).isoformat(), "resolution": "PT15M", "kwh": kwh}
