"""The digests of what each point's recipients were last sent, in `reported_points`.

A first report's digests are packed, many points to a row. That row is named by its last point, and lies after those
before it. A point that has changed since has a row of its own, which counts instead. Earlier releases wrote only those.
"""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping
from itertools import accumulate

import zstandard
from sqlalchemy import Connection, bindparam, func, select, update

from kvart.domain.integers import Quarter
from kvart.store.engine import bulk
from kvart.store.tables import reported_points

# A period, an area and a `what`.
Place = tuple[Quarter, str, str]

DIGEST_BYTES = 8
# The digest of nothing. It says that a point has been sent, and that no recipient has what it should.
VOID = bytes(DIGEST_BYTES)

_COLUMN = reported_points.c
_AT_PLACE = _COLUMN.start == bindparam("period"), _COLUMN.area == bindparam("of"), _COLUMN.what == bindparam("name")
_ALL = select(_COLUMN.point, _COLUMN.digests).where(*_AT_PLACE)
_BETWEEN = _ALL.where(_COLUMN.point >= bindparam("first"), _COLUMN.point <= bindparam("last"))
_FIRST_FROM = select(func.min(_COLUMN.point)).where(*_AT_PLACE, _COLUMN.point >= bindparam("first"))
_VOIDED = update(reported_points).where(*_AT_PLACE, _COLUMN.digests != b"").values(digests=VOID)


def packed(what: str) -> str:
    """Return the `what` of the packed rows."""
    return f"packed {what}"


def load(connection: Connection, place: Place, points: Collection[str]) -> dict[str, bytes]:
    return _from_packs(connection, place, points) | own_rows(connection, place, points)


def load_all(connection: Connection, place: Place) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    for _, pack in connection.execute(_ALL, _named(_of_packs(place))):
        found |= _unpacked(pack)
    return found | dict(connection.execute(_ALL, _named(place)).all())


def own_rows(connection: Connection, place: Place, points: Collection[str]) -> dict[str, bytes]:
    """Return what is stored for those of some points that have a row of their own."""
    if not points:
        return {}
    # Few have one, so this reads less than a search for each point would.
    rows = connection.execute(_BETWEEN, _named(place) | {"first": min(points), "last": max(points)}).all()
    wanted = set(points) if rows else ()
    return {point: stored for point, stored in rows if point in wanted}


def add(connection: Connection, place: Place, digests: Mapping[str, bytes]) -> None:
    """Store the digests of points that have none."""
    if not digests:
        return
    if _pack_from(connection, place, min(digests)) is None:
        bulk.write(connection, reported_points, [(*_of_packs(place), max(digests), _pack(digests))])
    else:
        replace(connection, place, digests)


def replace(connection: Connection, place: Place, digests: Mapping[str, bytes]) -> None:
    bulk.write(connection, reported_points, [(*place, *of_point) for of_point in digests.items()], "replace")


def void_unless_stored(connection: Connection, place: Place, points: Collection[str]) -> None:
    unpacked = set(points) - _from_packs(connection, place, points).keys()
    bulk.write(connection, reported_points, [(*place, point, VOID) for point in sorted(unpacked)], "keep")


def void_all(connection: Connection, place: Place) -> None:
    """Forget what has been sent, but not that something has."""
    connection.execute(_VOIDED, _named(place))
    packs = connection.execute(_ALL, _named(_of_packs(place))).all()
    rows = [(*_of_packs(place), last, _pack(dict.fromkeys(_unpacked(pack), VOID))) for last, pack in packs]
    bulk.write(connection, reported_points, rows, "replace")


def _from_packs(connection: Connection, place: Place, points: Collection[str]) -> dict[str, bytes]:
    if not points or _pack_from(connection, place, min(points)) is None:
        return {}
    left = sorted(points)
    bounds = {"first": left[0], "last": _pack_from(connection, place, left[-1]) or left[-1]}
    found: dict[str, bytes] = {}
    for last, pack in sorted(connection.execute(_BETWEEN, _named(_of_packs(place)) | bounds)):
        if within := left[: bisect_right(left, last)]:
            del left[: len(within)]
            found |= _unpacked(pack, within)
    return found


def _pack_from(connection: Connection, place: Place, point: str) -> str | None:
    """Return the name of the first pack that does not end before a point."""
    name: str | None = connection.scalar(_FIRST_FROM, _named(_of_packs(place)) | {"first": point})
    return name


def _of_packs(place: Place) -> Place:
    period, area, what = place
    return period, area, packed(what)


def _named(place: Place) -> dict[str, object]:
    return dict(zip(("period", "of", "name"), place, strict=True))


def _pack(digests: Mapping[str, bytes]) -> bytes:
    """Write a line of JSON with the points and the length of each one's digests, then those, and compress it all."""
    names = sorted(digests)
    in_order = [digests[name] for name in names]
    line = bulk.compact_json([names, list(map(len, in_order))]).encode()
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(b"".join((line, b"\n", *in_order)))


def _unpacked(pack: bytes, points: Collection[str] | None = None) -> dict[str, bytes]:
    """Return all that a pack holds, or what it holds of some points."""
    line, _, joined = zstandard.decompress(pack).partition(b"\n")
    names, lengths = json.loads(line)
    starts = list(accumulate(lengths, initial=0))
    places = ((point, bisect_left(names, point)) for point in (names if points is None else points))
    return {point: joined[starts[at] : starts[at + 1]] for point, at in places if point in names[at : at + 1]}
