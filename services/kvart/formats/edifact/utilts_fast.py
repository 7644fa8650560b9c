"""Ordinary UTILTS transactions with NumPy, and no Python object per value.

Ordinary means quarters or hours in kWh, with plain numbers and no faults. This module refuses nothing: a transaction
that is anything else goes to the plain reader in `utilts`, and tests hold the two equal.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import MEASURED, MISSING, Energies, Mask, Qualities
from kvart.formats.edifact import utilts
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.places import transaction_place
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, END, SEGMENT_BYTES, SegmentError, Stretch
from kvart.formats.edifact.utilts_heading import SeriesHeading, other_product, read_heading
from kvart.formats.numbers_fast import WIDEST_NUMBER, Offsets, read_numbers

# A batch's arrays should fit the processor's cache. Only a single huge transaction makes a batch much larger.
BATCH_BYTES = 1 << 19
_LARGEST_BATCH_BYTES = 1 << 22

# What goes with a meter reading, none of which bears on quarters or hours.
_PASSED_OVER = (utilts.READING, b"DTM" + ELEMENT + b"597" + COMPONENT, *(t + ELEMENT for t in (b"RFF", b"CCI", b"CAV")))
_QUALITIES = {ELEMENT.join((b"STS", b"8", code.encode())): quality for code, quality in utilts.QUALITIES.items()}
POINT = re.compile(b"%bLOC%b172%b([0-9A-Za-z-]{1,35})(?=%b)" % (END, ELEMENT, ELEMENT, COMPONENT))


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
    for batch in transactions.split(utilts.TRANSACTION, BATCH_BYTES):
        if batch.stop - batch.start > _LARGEST_BATCH_BYTES:
            utilts.read_transactions(context, batch)
        else:
            _read_batch(context, batch)


def _read_batch(context: Context, batch: Stretch) -> None:
    text = batch.text
    transactions, micro_kwh, quality = scan(batch)
    # Transactions mostly differ only in their ids, so what lies around the point's id is read once.
    headings: dict[tuple[bytes, bytes], SeriesHeading | None] = {}
    for number, start, heading_start, heading_stop, stop, first_value, stop_value, is_ordinary in transactions:
        if is_ordinary and (match := POINT.search(text.data, heading_start, heading_stop)):
            key = (text.data[heading_start : match.start()], text.data[match.end() : heading_stop])
            if key not in headings:
                headings[key] = ordinary_heading(context, Stretch(text, start, heading_stop, number))
            heading, count = headings[key], stop_value - first_value
            if heading and count * (heading.step or 0) == heading.stop - heading.start:
                point, values = match[1].decode(), slice(first_value, stop_value)
                utilts.add_values(
                    context, transaction_place(number, point), point, heading, micro_kwh[values], quality[values]
                )
                context.document.value_count += count
                continue
        utilts.read_transaction(context, Stretch(text, start, stop, number))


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
        padded = batch.text.data[batch.start : batch.stop + 1] + bytes(len(utilts.ENERGY) + WIDEST_NUMBER)
        self.bytes = np.frombuffer(padded, np.uint8)
        self.ends = np.flatnonzero(self.bytes == ord(END))
        self.starts = self.ends[:-1] + 1
        self.lengths = self.ends[1:] - self.starts
        self._words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
        self._openings = self._words[self.starts]

    def start_with(self, opening: bytes) -> Mask:
        """`opening` has at most eight bytes."""
        return _match(self._openings, opening)

    def hold(self, offsets: Offsets, content: bytes) -> Mask:
        """Tell at which of the offsets the rest of the segment is exactly `content`."""
        found = np.ones(len(offsets), np.bool_)
        for skip in range(0, len(content) + 1, 8):
            found &= _match(self._words[offsets + skip], (content + END)[skip : skip + 8])
        return found


def _match(words: NDArray[np.uint64], opening: bytes) -> Mask:
    found: Mask = words & np.uint64((1 << 8 * len(opening)) - 1) == np.uint64(int.from_bytes(opening, "little"))
    return found


def scan(batch: Stretch) -> tuple[Iterator[UtiltsTransaction], Energies, Qualities]:
    """Return a batch's transactions, and all their energies and qualities in a row."""
    segments = _Segments(batch)
    is_observation = segments.start_with(utilts.OBSERVATION)
    is_ordinary = is_observation.copy()
    for opening in _PASSED_OVER:
        is_ordinary |= segments.start_with(opening)
    energies = np.flatnonzero(segments.start_with(utilts.ENERGY))
    micro_kwh, quality = _figures(segments, energies, batch.text.decimal_marks, is_ordinary)

    firsts = np.flatnonzero(segments.start_with(utilts.TRANSACTION))
    stops = np.append(firsts[1:], len(is_ordinary))
    observations = np.append(np.flatnonzero(is_observation), len(is_ordinary))
    first_observations = np.minimum(observations[np.searchsorted(observations, firsts)], stops)
    unusual = np.flatnonzero(~is_ordinary)
    overlong = np.flatnonzero(segments.lengths >= SEGMENT_BYTES)
    ends = segments.ends + batch.start
    columns = (
        firsts + batch.number,
        ends[firsts],
        ends[firsts + 1],
        ends[first_observations],
        ends[stops],
        np.searchsorted(energies, firsts),
        np.searchsorted(energies, stops),
        _none_between(unusual, first_observations, stops) & _none_between(overlong, firsts, stops),
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return map(UtiltsTransaction._make, rows), micro_kwh, quality


def _none_between(indexes: Offsets, starts: Offsets, stops: Offsets) -> Mask:
    found: Mask = np.searchsorted(indexes, starts) == np.searchsorted(indexes, stops)
    return found


def _figures(segments: _Segments, energies: Offsets, marks: str, is_ordinary: Mask) -> tuple[Energies, Qualities]:
    """Read the energy segments and the quality after each, and mark those that are ordinary."""
    offsets = segments.starts[energies] + len(utilts.ENERGY)
    micro_kwh, is_plain = read_numbers(segments.bytes, offsets, segments.lengths[energies] - len(utilts.ENERGY), marks)
    quality = np.full(len(energies), MEASURED, np.uint8)

    followed = np.flatnonzero(np.append(segments.start_with(b"STS"), False)[energies + 1])
    if len(followed):
        for content, meaning in _QUALITIES.items():
            marked = followed[segments.hold(segments.starts[energies[followed] + 1], content)]
            quality[marked] = meaning
            is_ordinary[energies[marked] + 1] = meaning != MISSING or micro_kwh[marked] == 0

    others = np.flatnonzero(~is_plain)
    nulls = others[segments.hold(offsets[others], b"NULL")]
    quality[nulls] = MISSING
    is_plain[nulls] = True
    is_ordinary[energies] = is_plain
    return micro_kwh, quality
