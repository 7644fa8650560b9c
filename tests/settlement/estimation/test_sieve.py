"""The checks look closely only at the points that the sieve lets through, and find what they would without it."""

from datetime import date, timedelta
from random import Random

import numpy as np
import pytest

from kvart.domain.calendar import NORMAL_TIME, day_of, midnight
from kvart.settlement.estimation import plausibility_views, queries
from kvart.settlement.estimation.fill_gaps import estimate
from kvart.settlement.estimation.rules import day_levels, plausibility
from kvart.settlement.estimation.sieve import Sieve
from kvart.store import blocks, statement_search
from tests.support.messages import Clerk, area, ok, point, values
from tests.support.service import Service

FIRST, LAST = date(2026, 9, 1), date(2026, 9, 9)
LATER = "2026-09-11T06:00:00+01:00"
NAMES = ["A", "B", "C", "D"]


def random_days(random):
    """Return 20 days of energy and where it is measured, mostly with a change of some size or a run of zeros."""
    step = random.choice([1000, 1000, 10_000, 100_000])
    energy = random.gamma(4, random.choice([1, 20]), 20 * 96).astype(np.int64) * step
    start, length = random.integers(20 * 96), random.choice([48, 95, 96, 97, 200, 672, 2000])
    factor = random.choice([0, 0, 0.1, 0.33, 0.5, 0.7, 1, 1.25, 1.35, 1.5, 2, 2.2, 3, 3.3, 10])
    energy[start : start + length] = energy[start : start + length] * factor
    if random.random() < 0.5:
        energy = energy // step * step
    return energy * random.choice([1, -1]), random.random(20 * 96) > random.choice([0, 0.002])


@pytest.mark.parametrize("kind", ["consumption", "production"])
def test_whatever_the_rules_find_on_a_day_leaves_a_sign_in_the_levels(kind):
    random = np.random.default_rng(len(kind))
    points = [random_days(random) for _ in range(500)]
    energy, measured = (np.reshape(each, (-1, 96)) for each in zip(*points, strict=True))
    levels = day_levels.levels_of(energy, measured, day_levels.many_zeros(kind), 2**62).reshape(-1, 20).T
    let_through = np.array([day_levels.suspects(levels, slice(day, day + 1)) for day in range(20)])

    has_finding = np.zeros_like(let_through)
    for number, (its_energy, is_measured) in enumerate(points):
        for jump in plausibility.jumps(its_energy, is_measured):
            has_finding[jump.start // 96, number] = True
        for start, stop in plausibility.zero_runs(its_energy, is_measured, kind):
            has_finding[start // 96 : (stop - 1) // 96 + 1, number] = True

    assert has_finding.sum() > 100
    assert not (has_finding & ~let_through).any()
    assert let_through.mean() < 0.6


def on(day, kwh, name, **fields):
    return values(*[kwh] * 96, point=name, start=f"{day}T00:00:00+01:00", **fields)


@pytest.fixture
def unpacked(monkeypatch):
    """Note the points whose values are read, each time with the number of days."""
    found, unpack, stated_blocks = [], blocks.StoredValues.__init__, queries.stated_blocks

    def noted(self, connection, names, start, stop, *more):
        found.extend((name, (stop - start) // 96) for name in names)
        unpack(self, connection, names, start, stop, *more)

    def noted_day(connection, names, day):
        found.extend((name, 1) for name in names)
        return stated_blocks(connection, names, day)

    monkeypatch.setattr(blocks.StoredValues, "__init__", noted)
    monkeypatch.setattr(queries, "stated_blocks", noted_day)
    return found


def test_a_kept_sieve_reads_only_what_has_changed_and_misses_none_of_it(service, clerk, unpacked):
    usual = {"A": 1, "B": 10, "C": 1, "D": 1}
    days = [FIRST + timedelta(days=number) for number in range(9)]
    series = [on(day, usual[name], name) for day in days for name in NAMES]
    clerk.send(areas=[area()], points=[point(name) for name in NAMES], values=series)
    sieve = Sieve("TES", day_of(midnight(FIRST, NORMAL_TIME)) - 20)

    def found():
        unpacked.clear()
        period = f"{LAST}T00:00:00+01:00", f"{LAST + timedelta(days=1)}T00:00:00+01:00"
        page = plausibility_views.checks(service.ledger, "TES", *period, kept=sieve)
        return [(finding.point, finding.check) for finding in page.items if finding.point]

    assert (found(), len(unpacked)) == ([], 4 * 9)
    assert (found(), unpacked) == ([], [])

    clerk.send(created=LATER, points=[point("C", "S2", valid_from="2026-09-05T00:00:00+01:00")])
    assert (found(), unpacked) == ([], [])

    # Crossed, in another channel, so that no sum moves and no block is replaced.
    clerk.send(created=LATER, values=[on(LAST, 10, "A", direction="out"), on(LAST, 1, "B", direction="out")])
    jumps = [("A", "jump"), ("B", "jump")]
    # A day with two blocks is read once more, by the rules.
    assert (found(), unpacked) == (jumps, [*[("A", 1), ("B", 1)] * 2, ("A", 24), ("B", 24)])

    clerk.send(created=LATER, points=[point("D", capacity_kw=3)])
    assert found() == [*jumps, ("D", "above_capacity")]

    clerk.send(created=LATER, values=[on(LAST, 0, "AA")])
    clerk.send(created=LATER, points=[point("AA", connected=False)])
    assert found() == [*jumps, ("D", "above_capacity")]
    clerk.send(created="2026-09-12T06:00:00+01:00", points=[point("AA", connected=True)])
    assert found() == [jumps[0], ("AA", "zero_run"), jumps[1], ("D", "above_capacity")]


def test_a_change_of_structure_costs_a_kept_sieve_only_its_points_and_days(service, clerk, unpacked, monkeypatch):
    series = [on(FIRST + timedelta(days=number), 1, name) for number in range(9) for name in NAMES]
    clerk.send(areas=[area()], points=[point(name) for name in NAMES], values=series)
    sieve, asked, naming = Sieve("TES", day_of(midnight(FIRST, NORMAL_TIME)) - 20), [], statement_search.naming
    monkeypatch.setattr(statement_search, "naming", lambda *given: asked.extend(given[1]) or naming(*given))

    def read():
        asked.clear()
        unpacked.clear()
        plausibility_views.checks(service.ledger, "TES", str(LAST), "2026-09-10", kept=sieve)
        return asked, unpacked

    assert read()[0] == NAMES
    later = "2026-09-20T00:00:00+01:00"
    clerk.send(created=LATER, points=[point("B", connected=False, valid_from=later), point("BB", valid_from=later)])
    assert read() == (["B", "BB"], [])

    clerk.send(created=LATER, points=[point("C", connected=False, valid_from="2026-09-08T00:00:00+01:00")])
    assert read() == (["C"], [("C", 1)] * 2)


def test_a_kept_sieve_lets_through_what_a_new_one_does_whatever_becomes_of_the_structure(service, clerk):
    chance, first = Random(3), midnight(FIRST, NORMAL_TIME)
    names = [f"{letter}{'-of-a-long-name' * (letter > 'D')}" for letter in "ABCDEFGH"]
    days = [FIRST + timedelta(days=number) for number in range(4)]
    series = [on(day, chance.choice([0, 1, 3]), name) for day in days for name in names]
    clerk.send(areas=[area(), area("OTH")], points=[point("D")], values=series)
    kept, receipts, outcomes = Sieve("TES", day_of(first) - 3), [], set()

    def let_through(sieve, connection):
        sieve.follow_changes(connection)
        periods = [(first + 96 * number, first + 96 * (number + 1)) for number in range(4)]
        return tuple(tuple(sieve.suspects(connection, "", 99, period, period)) for period in periods)

    for step in range(30):
        if step % 4 == 3:
            receipt = receipts.pop(chance.randrange(len(receipts)))
            ok(clerk.post("retractions", sender=receipt["sender"], id=receipt["id"], reason="Wrong"))
        else:
            terms = chance.choice([{}, {"capacity_kw": 8}, {"connected": False}, {"area": "OTH"}, {"area": "TES"}])
            start = f"{chance.choice(days)}T00:00:00+01:00"
            stated = [point(name, valid_from=start, **terms) for name in chance.sample(names, 2)]
            receipts.append(clerk.send(created=f"2026-09-11T06:{step:02}:00Z", points=stated))
        kept.forget_before(day_of(first) - 3 + step // 8)
        with service.ledger.reading() as connection:
            expected = let_through(Sieve("TES", kept.since), connection)
            assert let_through(kept, connection) == expected
            assert kept.names_after("", 99) == sorted(set(kept.names_after("", 99)))
        outcomes.add(expected)

    assert len(outcomes) > 10


def test_a_kept_sieve_passes_over_kvarts_estimates_and_not_the_values_that_replace_them(service, clerk, unpacked):
    start, first = f"{FIRST}T00:00:00+01:00", midnight(FIRST, NORMAL_TIME)
    points = [point("A", capacity_kw=5, annual_kwh=1000)]
    clerk.send(areas=[area()], points=points, values=[values(None, *[1] * 95, point="A", start=start)])
    sieve = Sieve("TES", day_of(first) - 20)

    def found():
        unpacked.clear()
        page = plausibility_views.checks(service.ledger, "TES", start, "2026-09-02T00:00:00+01:00", kept=sieve)
        return [finding.check for finding in page.items if finding.point]

    assert found() == []
    estimate(service.ledger, "TES", first, first + 96)
    assert [lack["status"] for lack in clerk.get("areas/TES/missing", from_=start, to="2026-09-02")["items"]] == [
        "estimated"
    ]
    assert (found(), unpacked) == ([], [])

    clerk.send(created=LATER, values=[values(2, point="A", start=start)])
    assert found() == ["above_capacity"]


def test_a_kept_sieve_reads_a_day_again_when_the_ledger_has_gone_back(tmp_path):
    sieve, found = Sieve("TES", day_of(midnight(FIRST, NORMAL_TIME)) - 20), []
    # The second is the first as it stood before its correction.
    for name, versions in (("corrected", [0, 1]), ("restored", [0])):
        with Service(f"sqlite:///{tmp_path}/{name}.db") as service:
            Clerk(service.client).send(areas=[area()], points=[point("A")])
            for kwh in versions:
                Clerk(service.client).send(values=[on(FIRST, kwh, "A")])
            page = plausibility_views.checks(service.ledger, "TES", "2026-09-01", "2026-09-02", kept=sieve)
        found.append([finding.check for finding in page.items if finding.point])

    assert found == [[], ["zero_run"]]


def test_a_kept_sieve_notices_a_restore_though_the_positions_have_caught_up(tmp_path):
    sieve, found = Sieve("TES", day_of(midnight(FIRST, NORMAL_TIME)) - 20), []
    # The second has lost the correction of A, and has since had two of B.
    for hours, corrections in enumerate((["A"], ["B", "B"])):
        with Service(f"sqlite:///{tmp_path}/{hours}.db") as service:
            clerk = Clerk(service.client)
            clerk.send(areas=[area()], points=[point("A"), point("B")], values=[on(FIRST, 0, "A")])
            service.now += timedelta(hours=hours)
            for kwh, name in enumerate(corrections, 1):
                clerk.send(values=[on(FIRST, kwh, name)])
            page = plausibility_views.checks(service.ledger, "TES", "2026-09-01", "2026-09-02", kept=sieve)
        found.append([(finding.point, finding.check) for finding in page.items if finding.point])

    assert found == [[], [("A", "zero_run")]]


def test_a_page_goes_on_within_a_point_that_follows_others_without_findings(clerk):
    series = [on(FIRST, 1, name) for name in "ABD"] + [
        values(9, *[0] * 100, point="C", start=f"{FIRST}T00:00:00+01:00")
    ]
    clerk.send(areas=[area()], points=[point(name, capacity_kw=5) for name in NAMES], values=series)
    found, query = [], {"from": "2026-09-01", "to": "2026-09-02", "limit": 1}
    for _ in range(3):
        page = ok(clerk.client.get("/v1/areas/TES/checks", params=query))
        found += [(finding["point"], finding["check"]) for finding in page["items"]]
        query["cursor"] = page["next"]

    assert found == [(None, "negative_losses"), ("C", "above_capacity"), ("C", "zero_run")]
    assert page["next"] is None


def test_a_senders_estimate_is_no_reason_to_unpack_a_point_for_estimating(service, clerk, unpacked):
    qualities = ["estimated", *["measured"] * 95]
    start = f"{FIRST}T00:00:00+01:00"
    series = [on(FIRST, 1, "A", quality=qualities), on(FIRST, 1, "B", quality="estimated")]
    series += [values(1, None, *[1] * 94, point="C", start=start, quality=qualities), on(FIRST, 1, "D", direction="in")]
    clerk.send(areas=[area()], points=[point(name) for name in NAMES], values=series)
    unpacked.clear()

    first = midnight(FIRST, NORMAL_TIME)
    estimate(service.ledger, "TES", first, first + 96)

    assert {name for name, _ in unpacked} == {"C", "D"}
