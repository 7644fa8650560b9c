"""The naive model itself, against examples worked by hand. Nothing here runs kvart."""

from datetime import UTC, date, datetime

import pytest

from tests.model import corrections, figures
from tests.model.ledger import Ledger
from tests.model.units import KWH, kwh_text, quarter, quarters_of, split_hour, spread

NEW_YEAR = "2026-01-01T00:00:00+01:00"
NOON = "2026-01-10T12:00:00+01:00"
MID_JANUARY = "2026-01-16T00:00:00+01:00"
FEBRUARY = "2026-02-01T00:00:00+01:00"


class Books(Ledger):
    def __init__(self):
        super().__init__()
        self.say(areas=[area("NOR", "L"), area("SYD", "M")])

    def say(self, created=None, **sections):
        count = len(self.messages)
        created = created or f"2026-11-01T00:{count:02}:00Z"
        return self.receive({"id": f"m{count}", "sender": "80001", "created": created, **sections})

    def close(self, area="NOR", through=date(2026, 1, 31), first=date(2026, 1, 1)):
        assert self.close_days(area, through, first, clock=datetime(2026, 12, 1, tzinfo=UTC))

    def owed(self):
        detected = corrections.detected(self, corrections.table(self))
        return {
            (key.area, key.cause, key.party.supplier, key.counterparty.supplier): kwh_text(sum(energies.values()))
            for key, energies in detected.items()
        }

    def supplier(self, at):
        holder = self.now.point("P", quarter(at)).holder
        return holder and holder.supplier


def area(name, loss_supplier, **fields):
    return {"id": name, "country": "SE", "zone": "SE3", "loss_supplier": loss_supplier, "loss_brp": "B", **fields}


def point(name="P", **fields):
    return {"id": name, "valid_from": NEW_YEAR, **fields}


def value(kwh, name="P", start=NOON, **fields):
    return {"point": name, "start": start, "resolution": "PT15M", "kwh": [kwh], **fields}


def supply(event, supplier, at, **fields):
    return {"point": "P", "event": event, "at": at, "supplier": supplier, "brp": "B", **fields}


@pytest.fixture
def books():
    return Books()


@pytest.fixture
def settled_at_100(books):
    books.say(points=[point(area="NOR", supplier="S1", brp="B")], values=[value("100")])
    books.close()
    return books


@pytest.fixture
def with_a_monthly_point(books):
    """1,000 kWh flow in on 10 January, and a monthly point uses 620.31 kWh: 20.01 a day."""
    books.say(
        points=[
            point("line", area="NOR", kind="exchange", neighbour="UTE"),
            point(area="NOR", settlement="monthly", supplier="S1", brp="B"),
        ],
        values=[value("1000", "line")],
        energies=[{"point": "P", "from": NEW_YEAR, "to": FEBRUARY, "kwh": "620.31"}],
    )
    books.close()
    return books


def test_splitting_and_spreading_lose_nothing():
    assert split_hour(10) == [3, 3, 2, 2]
    assert spread(10, 4) == [3, 2, 3, 2]  # 2.5, 5, 7.5 and 10 so far


@pytest.mark.parametrize(("day", "count"), [(date(2026, 3, 29), 92), (date(2026, 10, 25), 100)])
def test_a_closed_day_follows_the_clock_change(books, day, count):
    books.close(through=day, first=day)

    assert len(books.closed("NOR")) == count


def test_a_summer_month_ends_an_hour_into_the_next_market_day(books):
    books.close(through=date(2026, 6, 30))
    assert not books.close_month("NOR", "2026-06")

    books.close(through=date(2026, 7, 1))
    assert books.close_month("NOR", "2026-06")


def test_a_new_holder_takes_the_settled_value_and_then_the_change(settled_at_100):
    settled_at_100.say(points=[point(supplier="S2")], values=[value("130")])

    assert settled_at_100.owed() == {("NOR", "structure", "S2", "S1"): "100", ("NOR", "values", "S2", "L"): "30"}


def test_a_moved_point_leaves_and_enters_against_each_loss_supplier(settled_at_100):
    settled_at_100.close("SYD")
    settled_at_100.say(points=[point(area="SYD")])

    assert settled_at_100.owed() == {("NOR", "structure", "L", "S1"): "100", ("SYD", "structure", "S1", "M"): "100"}


def test_a_sent_pair_that_no_longer_applies_is_reversed(settled_at_100):
    books = settled_at_100
    books.say(points=[point(supplier="S2")])
    [(key, energies)] = corrections.table(books).items()
    books.sent.append((key, energies))
    books.say(points=[point(supplier="S3")])

    assert books.owed() == {("NOR", "structure", "S2", "S1"): "-100", ("NOR", "structure", "S3", "S1"): "100"}
    assert corrections.reverses(books, corrections.table(books), key, energies) == [0]


def test_a_new_loss_supplier_takes_the_settled_residual_and_the_changes(settled_at_100):
    settled_at_100.say(areas=[area("NOR", "K")], values=[value("130")])

    assert settled_at_100.owed() == {("NOR", "structure", "K", "L"): "-100", ("NOR", "values", "S1", "K"): "30"}


def test_a_border_change_is_one_record_only_where_both_areas_closed_on_the_same_figure(books):
    books.say(points=[point(area="NOR", kind="exchange", neighbour="SYD", direction="out")], values=[value("50")])
    books.close("NOR")
    books.close("SYD", through=date(2026, 1, 9))
    books.say(values=[value("60"), value("7", start="2026-01-05T00:00:00Z", direction="in")])
    books.close("SYD")
    books.say(values=[value("80")])

    assert books.owed() == {
        ("NOR", "values", "L", "M"): "7",
        ("NOR", "values", "L", None): "-30",
        ("SYD", "values", "M", None): "20",
    }


def test_the_loss_share_is_what_the_rounded_shares_leave(with_a_monthly_point):
    shares = figures.shares(with_a_monthly_point, "NOR", "2026-01", "current")

    assert (shares.total, shares.kwh, shares.losses) == (1000, {("S1", "B"): 620}, 380)


def test_a_loss_share_moves_whole_but_a_part_of_it_moves_exactly(with_a_monthly_point):
    books = with_a_monthly_point
    books.close_month("NOR", "2026-01")

    books.say(areas=[area("NOR", "K", valid_to=MID_JANUARY)])
    assert books.owed() == {("NOR", "structure", "K", "L"): "699.85"}  # 1,000 − 15 × 20.01

    books.say(areas=[area("NOR", "K")])
    assert books.owed() == {("NOR", "structure", "K", "L"): "380"}


def test_a_month_closes_on_the_residual_as_its_days_were_closed(with_a_monthly_point):
    books = with_a_monthly_point
    books.say(values=[value("1200", "line")])
    books.close_month("NOR", "2026-01")

    assert figures.shares(books, "NOR", "2026-01", "settled").total == 1000
    assert figures.residual(books, "NOR", quarters_of("2026-01"), "current").total() == 1200 * KWH


def test_a_late_switch_does_not_erase_the_one_after_it(books):
    books.say(supplies=[supply("start", "S3", FEBRUARY)])
    books.say(supplies=[supply("start", "S2", NEW_YEAR)])
    books.say(supplies=[supply("end", "S2", MID_JANUARY)])

    assert [books.supplier(at) for at in (NOON, MID_JANUARY, FEBRUARY)] == ["S2", None, "S3"]


def test_a_cancellation_takes_back_an_older_event_even_if_it_arrives_first(books):
    books.say("2026-02-02T00:00:00Z", supplies=[supply("start", "S2", NEW_YEAR, cancelled=True)])
    books.say("2026-02-01T00:00:00Z", supplies=[supply("start", "S2", NEW_YEAR)])
    assert books.supplier(NOON) is None

    books.say("2026-02-03T00:00:00Z", supplies=[supply("start", "S2", NEW_YEAR)])
    assert books.supplier(NOON) == "S2"
