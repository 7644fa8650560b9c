"""What meter-value messages say of a point in passing, and which of its series counts."""

import json
from decimal import Decimal
from itertools import permutations
from random import Random

import pytest

from kvart.domain.calendar import quarter_text
from kvart.domain.facts.delivery import Delivery
from kvart.settlement.intake.pipeline import ingest
from tests.formats.support import quarter, transaction, utilts, wrap
from tests.support.messages import P1, area, message, ok, point, values

WEEK = ("2026-09-01", "2026-09-08")
E17, E18 = ({"area": "TES", "kind": kind} for kind in ("consumption", "production"))


def noon(day):
    return f"2026-09-{day:02}T12:00:00Z"


def metered(kwh, day, implied, *, made=None, name=P1, **fields):
    """Return the lists of a message with one value, made the day after unless told otherwise."""
    entry = values(kwh, point=name, start=noon(day), implied=implied, **fields)
    return {"created": noon(made or day + 1), "values": [entry]}


def flow(kwh, day, source, sink, **options):
    implied = {"area": min(source, sink), "kind": "exchange", "neighbour": max(source, sink)}
    return metered(kwh, day, implied, flow={"source": source, "sink": sink}, **options)


def warnings(receipt):
    return " | ".join(each["reason"] for each in receipt["warnings"])


def total(clerk, name=P1):
    return Decimal(clerk.get(f"points/{name}/values", from_=WEEK[0], to=WEEK[1])["total_kwh"])


def test_a_newer_series_mends_a_wrong_kind_in_any_order(clerk):
    clerk.send(areas=[area()])
    series = [(1, 1, E17, 2), (20, 2, E18, 3), (2, 2, E17, 4), (4, 5, E17, 6)]

    for number, order in enumerate(permutations(series)):
        for kwh, day, implied, made in order:
            clerk.send(**metered(kwh, day, implied, made=made, name=f"p{number}"))

    assert clerk.totals(*WEEK) == {("unassigned_consumption", None): 24 * 7, ("residual", "L"): 0}


def test_a_wrong_area_holds_until_the_next_series_and_a_newer_one_mends_it(clerk):
    clerk.send(areas=[area("AAA"), area("BBB")])
    clerk.send(**flow(1, 1, "NNN", "AAA"))
    clerk.send(**flow(4, 5, "NNN", "AAA"))

    assert "area is not declared, and this series changes it from AAA to BBB" in warnings(
        clerk.send(**flow(20, 2, "NNN", "BBB"))
    )
    periods = [(each["valid_from"], each["area"]) for each in clerk.get(f"points/{P1}")["structure"]]
    assert periods == [(noon(1), "AAA"), (noon(2), "BBB"), (noon(5), "AAA")]
    clerk.send(**flow(2, 2, "NNN", "AAA", made=4))
    assert clerk.totals(*WEEK, area="AAA") == {("exchange", "NNN"): 7, ("residual", "L"): 7}
    assert clerk.totals(*WEEK, area="BBB") == {("residual", "L"): 0}


@pytest.mark.parametrize("seed", range(3))
def test_each_quarter_follows_its_newest_hint_or_else_the_last_before_it(service, clerk, seed):
    random, first = Random(seed), quarter("2026-08-01T00:00")
    bodies, newest = [], {}
    for minute in range(60):
        name, start = random.choice("abcde"), first + random.choice((0, 90, 96, 300, 2000, 4000)) + random.randrange(4)
        length, implied = random.choice((1, 3, 100)), {"area": random.choice(("TES", "TES", "NBR"))}
        entry = values(*[1] * length, point=name, start=quarter_text(start), implied=implied)
        if random.random() < 0.2:
            del entry["implied"]
        else:
            newest |= {(name, at): implied["area"] for at in range(start, start + length)}
        bodies.append(message(created=f"2026-10-01T00:{minute:02}:00Z", values=[entry]))
    random.shuffle(bodies)

    while bodies:
        count = random.choice((1, 1, 4))
        ingest(service.ledger, [Delivery(json.dumps(body).encode(), "test") for body in bodies[:count]])
        del bodies[:count]

    expected = {}
    for (name, at), place in sorted(newest.items()):
        if name not in expected or expected[name][-1][1] != place:
            expected.setdefault(name, []).append((quarter_text(at), place))
    for name, periods in expected.items():
        assert [(each["valid_from"], each["area"]) for each in clerk.get(f"points/{name}")["structure"]] == periods


def test_repeating_a_hint_writes_nothing_about_the_point(service, clerk):
    def stored():
        with service.ledger.reading() as connection:
            tables = ("points", "point_statements", "point_history")
            return [connection.exec_driver_sql(f"SELECT * FROM {table}").all() for table in tables]

    clerk.send(**metered(1, 1, E17))
    before = stored()
    for day in (2, 3, 1):
        assert clerk.send(**metered(1, day, E17, made=9))["warnings"] == []

    assert stored() == before


def test_a_warning_blames_structure_only_where_it_is_declared(clerk):
    clerk.send(areas=[area()], points=[point("declared")])
    clerk.send(**metered(1, 1, E17, made=5))

    assert "as its structure says" in warnings(clerk.send(**metered(1, 1, E18, name="declared")))
    assert "as another series for the period says" in warnings(clerk.send(**metered(1, 1, E18)))
    assert warnings(clerk.send(**metered(1, 2, E18))) == (
        f"point {P1}: its kind is not declared, and this series changes it from consumption to production"
    )


@pytest.mark.parametrize(("kind", "kwh"), [("consumption", 5), ("production", 2), (None, 5), ("exchange", 2 - 5)])
def test_consumption_and_production_give_the_same_however_they_are_batched(clerk, kind, kwh):
    declared = {"kind": kind, "neighbour": "NBR"}
    clerk.send(areas=[area()], points=[point(name, **declared) for name in "abc" if kind])

    def series(name):
        return metered(5, 1, E17, name=name), metered(2, 1, E18, name=name)

    clerk.send(created=noon(2), values=[each["values"][0] for each in series("a")])
    for each in (*series("b"), *reversed(series("c"))):
        clerk.send(**each)

    assert [total(clerk, name) for name in "abc"] == [kwh] * 3


def test_a_lone_e18_leaves_a_consumption_points_values_alone(clerk):
    def send(name, *figures, **changes):
        body = wrap(utilts(transaction(*figures, **changes))).replace(b"BGM+E66::260+", b"BGM+E66::260+" + name)
        return ok(clerk.client.post("/v1/messages", content=body))

    clerk.send(areas=[area()], points=[point()])
    send(b"first", "5", "5", "5", "5")
    late = send(
        b"second", "2", "2", "2", "2", kind="CCI+++E12::260'CAV+E18::260", registered="DTM+597:202611020600:203"
    )

    assert "counts only where no consumption is stated" in warnings(late)
    assert clerk.totals("2026-11-01", "2026-11-02")["consumption", "S1"] == 20


def test_the_kind_that_fits_competes_by_stamp_and_the_other_fills_what_is_unstated(clerk):
    clerk.send(areas=[area()], points=[point()])
    clerk.send(created=noon(2), values=[values(1, 1)])
    clerk.send(created=noon(3), values=[values(2, 2, None, implied=E17)])
    clerk.send(created=noon(4), values=[values(3)])
    clerk.send(created=noon(5), values=[values(9, 9, 9, 9, implied=E18)])

    assert clerk.series()["consumption", "S1"]["kwh"][:5] == ["3", "2", "0", "9", "0"]


def test_a_series_that_calls_a_border_consumption_yields_to_a_flow(clerk):
    clerk.send(areas=[area()], points=[point(supplier=None, kind="exchange", neighbour="NBR")])

    clerk.send(**metered(5, 1, E17, made=9))
    assert total(clerk) == 5
    clerk.send(**flow(8, 1, "NBR", "TES"))
    assert total(clerk) == 8


def test_a_point_that_has_ended_stays_ended_though_values_name_its_area(clerk):
    clerk.send(areas=[area()], points=[point(supplier=None, kind="exchange", neighbour="NBR", valid_to=noon(3))])
    assert clerk.send(**flow(10, 1, "NBR", "TES"))["warnings"] == []

    assert "count nowhere" in warnings(clerk.send(**flow(7, 4, "NBR", "TES")))
    assert clerk.totals(*WEEK) == {("exchange", "NBR"): 10, ("residual", "L"): 10}
    for name in ("TES", "NBR"):
        [residual] = clerk.series("2026-10-01", "2026-10-02", area=name).values()
        assert (residual["points"], set(residual["quality"])) == (0, {"measured"})


def test_a_flow_to_another_area_than_the_declared_neighbour_is_warned_of(clerk):
    clerk.send(areas=[area()], points=[point(supplier=None, kind="exchange", neighbour="NBR")])

    assert "from XYZ to TES, but it counts between TES and NBR" in warnings(clerk.send(**flow(3, 1, "XYZ", "TES")))
    assert clerk.totals()["exchange", "NBR"] == 3
