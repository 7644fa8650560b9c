"""Random histories with prices, events and runs, played through kvart and the naive model.

The usual run plays each plot once. KVART_TEST_HISTORIES=500 adds that many new ones.
"""

from random import Random, randrange

from tests.model.life import EVENTS
from tests.model.money_histories import PLOTS, write_money_history
from tests.model.money_replay import replay_money
from tests.support.histories import LONG_RUN

BOOKS = [
    "daily consumption",
    "daily production",
    "daily exchange",
    "daily losses",
    "monthly consumption",
    "monthly losses",
]
MUST_REACH = {
    *(f"basis: {book}, {edition}" for book in BOOKS for edition in ("current", "2013")),
    *(f"basis: daily {kind}, simplified" for kind in ("consumption", "production")),
    *("basis: daily consumption, FI", "basis: daily consumption, 2013 and current"),
    *("basis between BRPs", "basis that only informs", "basis of a case", "basis of a run"),
    *(f"{event} by the operator" for event in EVENTS),
    *(f"{event} by a party" for event, (_, _, who) in EVENTS.items() if who != "nobody"),
    *(f"event refused: {status}" for status in (403, 404, 409)),
    *(f"missing: {what}" for what in ("price", "fee", "EUR", "reference rate")),
    *("a negative price", "a price of zero", "a quarter's price", "the mean of four quarters"),
    *("a spot price in EUR", "a profile price in EUR", "the month's mean spot price"),
    *("a peak fee", "the peak-load surcharge of 2013", "the deduction of 2013", "a plant that keeps its BRP"),
    *("warning: stale_rate", "warning: partly_reverses_waived"),
    *("a change of rate", "a late invoice", "an older statement that came later", "frozen against new prices"),
    *("a cancelled record is replaced", "invoiced anew"),
    *(f"statement: {figure}" for figure in ("opening", "invoiced", "credited", "paid", "closing", "accrued")),
    *("split over two half-years", "run refused", "run missed", "run below the minimum", "run above the minimum"),
}


def play(new_database_url, count):
    reached = set()
    for place, seed in enumerate([*range(count), *(randrange(10**9) for _ in range(LONG_RUN))]):
        try:
            reached |= replay_money(new_database_url(), write_money_history(Random(seed), PLOTS[place % len(PLOTS)]))
        except AssertionError as error:
            error.add_note(f"seed {seed}, plot {place % len(PLOTS)}")
            raise
    return reached


def test_money_and_events_agree_with_the_naive_model_in_every_case(_databases):
    assert MUST_REACH - play(_databases.sqlite, len(PLOTS)) == set()


def test_they_agree_on_postgresql_too(_new_postgres_url):
    assert "basis of a run" in play(_new_postgres_url, 1)


def test_a_case_whose_records_follow_two_editions_in_one_month(tmp_path):
    history = write_money_history(Random(5), PLOTS[5 % len(PLOTS)])
    reached = replay_money(f"sqlite:///{tmp_path}/kvart.db", history)

    assert "basis of a case" in reached
