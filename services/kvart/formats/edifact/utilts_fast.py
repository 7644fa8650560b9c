"""Ordinary UTILTS transactions with NumPy, and no Python object per value.

Ordinary means quarters or hours in kWh, with plain numbers and no faults. This module refuses nothing: a transaction
that is anything else goes to the plain reader in `utilts`, and tests hold the two equal.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import MEASURED, MISSING, Energies, Mask, Qualities
from kvart.formats.edifact import utilts
from kvart.formats.edifact.conformance.routine_fast import unusual_points
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.places import transaction_place
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, END, SEGMENT_BYTES, SegmentError, Stretch
from kvart.formats.edifact.utilts_heading import SeriesHeading, other_product, read_heading
from kvart.formats.numbers_fast import WIDEST_NUMBER, Offsets, read_numbers

# A batch's arrays should fit the processor's cache. Only a single huge transaction makes a batch much larger.
BATCH_BYTES = 3 << 20
_LARGEST_BATCH_BYTES = 6 << 20
# More than fit a batch if they are ordinary. Each is given Python objects before the first is read.
_MOST_TRANSACTIONS = 50_000
_MOST_HEADINGS = 1000
_PADDING = bytes(len(utilts.ENERGY) + WIDEST_NUMBER)

# What goes with a meter reading, none of which bears on quarters or hours.
_PASSED_OVER = (utilts.READING, b"DTM" + ELEMENT + b"597" + COMPONENT, *(t + ELEMENT for t in (b"RFF", b"CCI", b"CAV")))
_QUALITIES = {ELEMENT.join((b"STS", b"8", code.encode())): quality for code, quality in utilts.QUALITIES.items()}
POINT = re.compile(b"%bLOC%b172%b([0-9A-Za-z-]{1,35})(?=%b)" % (END, ELEMENT, ELEMENT, COMPONENT))

# By what lies before and after the point's id, and the number of values. None where these are not ordinary.
_Headings = dict[tuple[bytes, bytes, int], SeriesHeading | None]


class UtiltsTransaction(NamedTuple):
    """Where a transaction lies in a batch, and whether its observations are ordinary."""

    number: int
    # Offsets of the `END` before IDE, after IDE, before the first observation, and after the last.
    start: int
    heading_start: int
    heading_stop: int
    stop: int
    # Its part of the batch's energies.
    first_value: int
    stop_value: int
    is_ordinary: bool


def read_transactions(context: Context, transactions: Stretch) -> None:
    # Transactions mostly differ only in their ids, so what lies around the point's id is read once.
    headings: _Headings = {}
    for batch in transactions.split(utilts.TRANSACTION, BATCH_BYTES):
        if batch.stop - batch.start > _LARGEST_BATCH_BYTES or batch.count(utilts.TRANSACTION) > _MOST_TRANSACTIONS:
            utilts.read_transactions(context, batch)
        else:
            _read_batch(context, batch, headings)
        if len(headings) > _MOST_HEADINGS:
            headings.clear()


def _read_batch(context: Context, batch: Stretch, headings: _Headings) -> None:
    text, data, document = batch.text, batch.text.data, context.document
    transactions, micro_kwh, quality = scan(batch)
    matches = [POINT.search(data, each.heading_start, each.heading_stop) for each in transactions]
    points = [match[1].decode() if match else "" for match in matches]
    # Checking the ids together spares all but these a check of their own.
    unusual = {points[index] for index in unusual_points(points)}
    for transaction, match, point in zip(transactions, matches, points, strict=True):
        number, start, heading_start, heading_stop, stop, first_value, stop_value, is_ordinary = transaction
        heading, count = None, stop_value - first_value
        if is_ordinary and match:
            key = (data[heading_start : match.start()], data[match.end() : heading_stop], count)
            if (heading := headings.get(key)) is None and key not in headings:
                found = ordinary_heading(context, Stretch(text, start, heading_stop, number))
                heading = headings[key] = found if found and found.is_filled_by(count) else None
        if heading is None:
            utilts.read_transaction(context, Stretch(text, start, stop, number))
            continue
        where, values = transaction_place(number, point), slice(first_value, stop_value)
        document.meterings.append(utilts.values_fact(where, point, heading, micro_kwh[values], quality[values]))
        document.value_count += count
        if heading.warnings or point in unusual:
            utilts.warn_of_heading(context, where, point, heading)


def ordinary_heading(context: Context, segments: Stretch) -> SeriesHeading | None:
    """Return a heading if it is faultless and of quarters or hours in kWh."""
    try:
        group = utilts.heading_group(segments)
        heading = None if other_product(group) else read_heading(group, context)
    except SegmentError:
        return None
    return heading if heading and heading.unit == "KWH" and heading.resolution in ("quarter", "hour") else None


class _Segments:
    """A batch's segments as arrays. Their first eight bytes, read as one integer, tell the kinds apart."""

    def __init__(self, batch: Stretch) -> None:
        # Padded, so that reading a fixed width from the last segment stays inside.
        padded = b"".join((memoryview(batch.text.data)[batch.start : batch.stop + 1], _PADDING))
        # An offset counts from the second byte, so that of an `END` in the batch is that of the segment after it here.
        self.bytes = np.frombuffer(padded, np.uint8, offset=1)
        self._words = np.ndarray(len(padded) - 8, "<u8", padded, offset=1, strides=(1,))
        # One more than there are segments. The last is no segment's, and opens with nothing but padding.
        self.starts = np.flatnonzero(np.frombuffer(padded, np.uint8) == ord(END))
        self.openings = self._words[self.starts]
        # With the `END`.
        self.sizes = np.diff(self.starts)

    def hold(self, offsets: Offsets, content: bytes) -> Mask:
        """Tell at which of the offsets the rest of the segment is exactly `content`."""
        found = np.ones(len(offsets), np.bool_)
        for skip in range(0, len(content) + 1, 8):
            found &= _match(self._words[offsets + skip], (content + END)[skip : skip + 8])
        return found


def _match(words: NDArray[np.uint64], opening: bytes) -> Mask:
    """Tell which words start in a certain way. `opening` has at most eight bytes."""
    found: Mask = words & np.uint64((1 << 8 * len(opening)) - 1) == np.uint64(int.from_bytes(opening, "little"))
    return found


def scan(batch: Stretch) -> tuple[list[UtiltsTransaction], Energies, Qualities]:
    """Return a batch's transactions, and all their energies and qualities in a row."""
    segments = _Segments(batch)
    count = len(segments.sizes)
    is_observation, is_energy = (
        _match(segments.openings[:count], kind) for kind in (utilts.OBSERVATION, utilts.ENERGY)
    )
    # Nearly all segments are of those two kinds, so the other kinds are looked for only among the rest.
    is_ordinary = is_observation | is_energy
    rest = np.flatnonzero(~is_ordinary)
    openings = segments.openings[rest]
    for opening in _PASSED_OVER:
        is_ordinary[rest[_match(openings, opening)]] = True
    energies, statuses = np.flatnonzero(is_energy), rest[_match(openings, b"STS")]
    micro_kwh, quality = _figures(segments, energies, statuses, batch.text.decimal_marks, is_ordinary)

    firsts = rest[_match(openings, utilts.TRANSACTION)]
    stops = np.append(firsts[1:], count)
    observations = np.flatnonzero(np.append(is_observation, True))
    first_observations = np.minimum(observations[np.searchsorted(observations, firsts)], stops)
    unusual = np.flatnonzero(~is_ordinary)
    overlong = np.flatnonzero(segments.sizes > SEGMENT_BYTES)
    columns = (
        firsts + batch.number,
        *(segments.starts[places] + batch.start for places in (firsts, firsts + 1, first_observations, stops)),
        np.searchsorted(energies, firsts),
        np.searchsorted(energies, stops),
        _none_between(unusual, first_observations, stops) & _none_between(overlong, firsts, stops),
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return list(map(UtiltsTransaction._make, rows)), micro_kwh, quality


def _none_between(indexes: Offsets, starts: Offsets, stops: Offsets) -> Mask:
    found: Mask = np.searchsorted(indexes, starts) == np.searchsorted(indexes, stops)
    return found


def _figures(
    segments: _Segments, energies: Offsets, statuses: Offsets, marks: str, is_ordinary: Mask
) -> tuple[Energies, Qualities]:
    """Read the energy segments and the quality after each, and put right which of them are ordinary."""
    offsets = segments.starts.take(energies) + len(utilts.ENERGY)
    lengths = segments.sizes.take(energies) - len(utilts.ENERGY + END)
    micro_kwh, is_plain = read_numbers(segments.bytes, offsets, lengths, marks)
    quality = np.full(len(energies), MEASURED, np.uint8)

    statuses = statuses[_match(segments.openings[statuses - 1], utilts.ENERGY)]
    if len(statuses):
        followed, starts = np.searchsorted(energies, statuses - 1), segments.starts[statuses]
        for content, meaning in _QUALITIES.items():
            has_it = segments.hold(starts, content)
            marked = followed[has_it]
            quality[marked] = meaning
            is_ordinary[statuses[has_it]] = meaning != MISSING or micro_kwh[marked] == 0

    if len(others := np.flatnonzero(~is_plain)):
        is_null = segments.hold(offsets[others], b"NULL")
        quality[others[is_null]] = MISSING
        is_ordinary[energies[others]] = is_null
    return micro_kwh, quality
