"""What recipients have answered to kvart's messages (EIFS 2023:1, 1 kap. 5 §)."""

from sqlalchemy import Connection

from kvart.domain.calendar import day_of, day_start, month_of_day, month_period
from kvart.domain.spans import clip
from kvart.store import outbound, reported_sums


def unacknowledged(connection: Connection, area: str, what: reported_sums.What, start: int, stop: int) -> list[str]:
    """Return the ids of the last reports of a period's sums that have no positive acknowledgement."""
    first = day_start(day_of(start)) if what == "series" else month_period(month_of_day(day_of(start)))[0]
    reported = reported_sums.load(connection, area, what, first, stop)
    ids = {id for each in reported.values() for _, _, id in clip(each.messages, start, stop)}
    return [id for id, sent in outbound.load(connection, ids).items() if sent.verdict != "positive"] if ids else []
