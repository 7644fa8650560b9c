"""Closings that are committed, checked and then taken out again, so that the same one can be timed many times."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import delete, func, select

from benchmarks.speed.rig import require_equal
from kvart.domain.calendar import BEGINNING, day_of, instant_of
from kvart.settlement.ledger.hash_chain import link
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_views import final_shares
from kvart.store import areas
from kvart.store.tables import closings, journal, metadata, seals, series_days


@contextmanager
def reopening(ledger: Ledger, area: str) -> Iterator[None]:
    """Delete what closings within this have written. kvart cannot reopen, and a copy for each round takes too long."""
    link(ledger)
    with ledger.reading() as connection:
        before, position = areas.get(connection, area), connection.scalar(select(func.max(journal.c.position)))
    yield
    first_open = day_of(before.closed[1] if before.closed else BEGINNING)
    frozen = series_days.c.area == area, series_days.c.view == "settled", series_days.c.day >= first_open
    with ledger.database.writing() as connection:
        connection.execute(delete(series_days).where(*frozen))
        for table in (closings, seals, journal):
            connection.execute(delete(table).where(table.c.position > position))
        areas.save(connection, [before])
        connection.commit()


@contextmanager
def leaving_no_rows(ledger: Ledger) -> Iterator[None]:
    """Fail if closings have come to write something that `reopening` does not know of."""
    link(ledger)
    before = _row_counts(ledger)
    yield
    for table, count in _row_counts(ledger).items():
        require_equal(f"the number of rows in {table} after reopening", count, before[table])


def require_closed_month(ledger: Ledger, area: str, day: date, month_wh: int) -> None:
    """Nothing is fed in and no point is monthly, so the month's one share is its losses: all that was used, negated."""
    found = final_shares(ledger, area, f"{day:%Y-%m}", "settled")
    require_equal(f"whether {found.month} is closed", found.closed, True)
    # Shares are in whole kWh.
    losses = found.losses and found.losses.kwh
    require_equal(f"the closed shares of {found.month}", (found.shares, losses), ([], -((month_wh + 500) // 1000)))


def require_closed_through(ledger: Ledger, area: str, day: date) -> None:
    """Open time reads the same settled as current, so right sums alone would not show a closing."""
    with ledger.reading() as connection:
        closed = areas.get(connection, area).closed
    end = closed and instant_of(closed[1])
    # Closings are in market time, so in summer they end an hour before the generator's day.
    midnight = datetime.combine(day + timedelta(days=1), time(), ZoneInfo("Europe/Stockholm"))
    require_equal("the end of closed time", end, midnight)


def _row_counts(ledger: Ledger) -> dict[str, int | None]:
    with ledger.reading() as connection:
        return {
            name: connection.scalar(select(func.count()).select_from(each)) for name, each in metadata.tables.items()
        }
