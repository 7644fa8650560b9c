"""Prices, rates and actors, in all their versions."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, bindparam, func, select

from kvart.domain.integers import Arrival
from kvart.domain.stamps import DocumentStamp, position_of
from kvart.store import retractions
from kvart.store.engine import bulk
from kvart.store.tables import locks, quotes

_STANDS = retractions.stands(quotes.c.arrival)
_NEWEST = (
    select(quotes.c.value)
    .where(quotes.c.series == bindparam("series"), quotes.c.place == bindparam("place"), _STANDS)
    .order_by(quotes.c.created.desc(), quotes.c.arrival.desc())
    .limit(1)
)


def lock(connection: Connection) -> None:
    """Order a change of prices against an invoice that freezes them. It is taken after all other locks."""
    bulk.lock(connection, locks, ["market"])


def add(connection: Connection, stamp: DocumentStamp, new: Iterable[tuple[str, int, str | None]]) -> None:
    created, arrival = stamp
    last_word = {(series, place): value for series, place, value in new}
    bulk.write(connection, quotes, [(*place, arrival, created, value or "") for place, value in last_word.items()])


def at_place(connection: Connection, prefix: str, place: int) -> dict[str, str]:
    """Return the newest value at one place of each series whose name starts in a certain way."""
    named = quotes.c.series >= prefix, quotes.c.series < prefix[:-1] + chr(ord(prefix[-1]) + 1)
    query = select(quotes.c.series, quotes.c.value).where(*named, quotes.c.place == place, _STANDS)
    return dict(connection.execute(query.order_by(quotes.c.created, quotes.c.arrival)).all())


def load(
    connection: Connection, series: Collection[str], first: int, last: int, before_arrival: Arrival | None = None
) -> dict[tuple[str, int], str]:
    """Return the newest value at each place from `first` through `last`, unless it is cleared."""
    query = select(quotes.c.series, quotes.c.place, quotes.c.value).where(
        bulk.one_of(connection, quotes.c.series, series), quotes.c.place.between(first, last)
    )
    if before_arrival is None:
        query = query.where(_STANDS)
    else:
        stood = retractions.stands(quotes.c.arrival, position_of(before_arrival))
        query = query.where(quotes.c.arrival < before_arrival, stood)
    rows = connection.execute(query.order_by(quotes.c.created, quotes.c.arrival))
    newest = {(name, place): value for name, place, value in rows}
    return {place: value for place, value in newest.items() if value}


def by_place(
    connection: Connection, series: str, first: int, last: int, before_arrival: Arrival | None = None
) -> dict[int, str]:
    """As `load`, for one series."""
    return {place: value for (_, place), value in load(connection, [series], first, last, before_arrival).items()}


def newest(connection: Connection, series: str, place: int) -> str | None:
    """Return the newest value at one place, without reading those before it."""
    return connection.scalar(_NEWEST, {"series": series, "place": place}) or None


def last_place(connection: Connection, series: Collection[str], *, before: int) -> int | None:
    """Return the last place before another at which any of some series has been given a value."""
    query = select(func.max(quotes.c.place)).where(quotes.c.place < before, quotes.c.value != "", _STANDS)
    places = [connection.scalar(query.where(quotes.c.series == name)) for name in series]
    return max((place for place in places if place is not None), default=None)


def named(connection: Connection, prefix: str) -> list[str]:
    """Return the series whose names begin so, by hopping through the index."""
    found = [prefix]
    while True:
        following = connection.scalar(select(func.min(quotes.c.series)).where(quotes.c.series > found[-1]))
        if following is None or not following.startswith(prefix):
            return found[1:]
        found.append(following)
