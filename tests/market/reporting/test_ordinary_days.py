"""Ordinary points are reported in bulk, and what they were sent is remembered many to a row."""

import random
import re
from datetime import UTC, datetime, timedelta
from hashlib import blake2b

import pytest
from sqlalchemy import func, select

from kvart.domain.calendar import NORMAL_TIME, midnight
from kvart.market.reporting import point_values, unsent_values
from kvart.market.reporting.queries import digests
from kvart.market.reporting.queries import points as reported_points
from kvart.store import tables
from tests.market.reporting.test_reports import BODY, FIRST, LATER, MIDNIGHT, NOON, OWN, day, report, totals
from tests.support.ediel import take_sent
from tests.support.messages import P1, P2, Clerk, point, values
from tests.support.service import Service

START = midnight(FIRST, NORMAL_TIME)
PLACE = START, "TES", "point values"

STRUCTURES = [
    *[{}] * 6,
    {"kind": "production"},
    {"kind": "production", "capacity_kw": 5000},
    {"agent": "S1"},
    {"reports_to_customer": "C1"},
    {"connected": False},
    {"valid_from": NOON},
]


def varied_area(seed):
    """Return the lists of a message, and those of a later one that gives some points values for their afternoon."""
    chance = random.Random(seed)
    points, first, later = [], [], []
    for name in (f"p{number:02}" for number in range(60)):
        points.append(point(name, chance.choice(["S1", "S1", "S2", None]), **chance.choice(STRUCTURES)))
        if chance.random() < 0.1:
            points.append({"id": name, "valid_from": NOON, "supplier": "S3", "brp": "S3B"})
        figures = chance.choice([["0.25", "1", "0"], ["0.0004", "7.1234"], ["2", None]])
        fields = chance.choice([{}, {}, {"registered": f"2026-09-02T0{chance.randrange(6)}:00:30+01:00"}])
        fields |= chance.choice([*[{}] * 6, {"quality": "estimated"}, {"own_estimate": True}, {"direction": "out"}])
        if chance.random() < 0.9 and not (fields.get("direction") and points[-1].get("kind") == "production"):
            first.append(values(*chance.choices(figures, k=96), point=name, start=MIDNIGHT, **fields))
        if chance.random() < 0.2:
            fields = chance.choice([{}, {"own_estimate": True}, {"direction": "out"}])
            fields = {} if points[-1].get("kind") == "production" else fields
            later.append(values(*chance.choices(figures, k=8), point=name, start=NOON, **fields))
    return {"areas": [OWN], "actors": [BODY], "points": points, "values": first}, {"values": later}


def sent_and_remembered(folder, seed, now):
    folder.mkdir()
    with Service(f"sqlite:///{folder}/kvart.db", now) as service:
        first, later = varied_area(seed)
        Clerk(service.client).send(**first)
        Clerk(service.client).send(created=LATER, **later)
        report(service)
        bodies = [body.replace(re.search(rb"BGM\+[^+]+\+(\w+)", body)[1], b"ID") for body in take_sent(service.ledger)]
        with service.ledger.reading() as connection:
            return bodies, digests.load_all(connection, PLACE), sorted(connection.execute(select(tables.due_points)))


# At first estimates are preliminary, and in the end final.
@pytest.mark.parametrize(("seed", "days_later"), [(0, 3), (1, 3), (2, 50)])
def test_ordinary_points_are_sent_and_remembered_as_they_would_be_one_by_one(tmp_path, monkeypatch, seed, days_later):
    now = datetime(2026, 9, 1, 12, tzinfo=UTC) + timedelta(days=days_later)
    found, ordinary_points = [], unsent_values.ordinary_points
    monkeypatch.setattr(unsent_values, "ordinary_points", lambda *given: found.extend(ordinary_points(*given)) or found)
    in_bulk = sent_and_remembered(tmp_path / "bulk", seed, now)
    monkeypatch.setattr(unsent_values, "ordinary_points", lambda *_: [])

    assert in_bulk == sent_and_remembered(tmp_path / "singly", seed, now)
    assert 20 < len(found) < 55


def test_what_an_earlier_release_has_sent_is_not_sent_again(service, clerk):
    clerk.send(areas=[OWN], points=[point(P1), point(P2)], values=[day(1), day(2, P2)])
    described = f"('S1', 'DDQ', {START}, {START + 96}, 'consumption', None, 'TES', [])".encode()
    digest = blake2b(described + (10**6).to_bytes(8, "little") * 96 + b"\1" * 96, digest_size=8).digest()
    row = {"start": START, "area": "TES", "what": "point values", "point": P1, "digests": digest}
    service.ledger.write(lambda transaction: transaction.connection.execute(tables.reported_points.insert(), row))

    report(service)

    assert totals(service) == [("S1", P2, 192)]


def test_a_first_report_takes_a_row_per_step_and_a_correction_finds_its_point_in_any(service, clerk, monkeypatch):
    monkeypatch.setattr(point_values, "POINTS_AT_ONCE", 4)
    names = [f"p{number:02}" for number in range(12)]
    clerk.send(areas=[OWN], points=[point(name) for name in names], values=[day(1, name) for name in names])
    report(service), totals(service)
    with service.ledger.reading() as connection:
        assert connection.scalar(select(func.count()).select_from(tables.reported_points)) == 3

    # A change that is put back has its point looked at again. A new point lies within a packed row.
    clerk.send(created=LATER, points=[point("p05a")], values=[day(2, name) for name in (*names, "p05a")])
    clerk.send(created=LATER, values=[day(1, name) for name in names if name not in ("p03", "p08")])
    report(service)
    assert totals(service) == [("S1", "p03", 192), ("S1", "p05a", 192), ("S1", "p08", 192)]

    clerk.send(created=LATER, values=[day(1, "p03"), day(3, "p05a"), day(2, "p05a")])
    report(service)
    assert totals(service) == [("S1", "p03", 96)]


def test_a_packed_digest_outlasts_a_note_that_its_point_is_outdated_but_not_a_fresh_start(service):
    def stored(transaction):
        connection, sent = transaction.connection, {"a": b"12345678", 'b"\n': b"\n" * 16}
        digests.add(connection, PLACE, sent)
        reported_points.note_outdated(connection, [(("TES", "point values", START), name) for name in "ac"])
        assert digests.load(connection, PLACE, [*sent, "c", "d"]) == sent | {"c": digests.VOID}
        reported_points.start_again(connection, "TES", "point values", [START], in_shadow=False)
        assert digests.load(connection, PLACE, [*sent, "c", "d"]) == dict.fromkeys([*sent, "c"], digests.VOID)

    service.ledger.write(stored)
