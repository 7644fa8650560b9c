"""Many small UTILTS interchanges at once, since one sender's differ only in ids, times and figures.

What is left without those is read once, by the plain code, and all the figures in one scan. This module refuses
nothing: an interchange that is not routine is left to `reader`, and tests hold the two equal.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from kvart.domain.energy import Energies, Qualities
from kvart.domain.facts import Message
from kvart.formats import fields
from kvart.formats.builder import MessageBuilder
from kvart.formats.edifact import times, utilts, utilts_fast
from kvart.formats.edifact.envelope import Interchange, unwrap
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.places import transaction_place
from kvart.formats.edifact.reader import check_type
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, END, Segment, SegmentError, Stretch, Text, normalised
from kvart.formats.edifact.utilts_heading import SeriesHeading

# A larger interchange is worth a scan of its own.
LARGEST_BYTES = 1 << 15
# Of a header or a heading. It bounds the caches, and is too short for any limit of the plain reader to be reached.
_LONGEST_BYTES = 2000

_SEPARATORS = bytes.maketrans(b"'~;", END + ELEMENT + COMPONENT)


def _normal(written: bytes) -> bytes:
    """Here ' ends a segment, ~ an element and ; a component, since + and : mean something in a pattern."""
    return written.translate(_SEPARATORS)


_PARTS = {
    b"id": rb"[0-9A-Za-z_./-]{1,35}",
    b"time": rb"[0-9]{12,14};20[34]",
    b"text": rb"[^'{}]",
    b"field": rb"[^'~{}]",
}
# The groups without a name are the frame.
_OPENING = re.compile(
    _normal(
        rb"('UNB(?:~%(field)b*){3}~)[0-9;]{1,13}~(?P<reference>%(id)b)((?:~%(text)b*)?'UNH~)(?P<message>%(id)b)"
        rb"(~UTILTS;%(text)b*'BGM~%(field)b*~)(?P<id>%(id)b)((?:~%(text)b*)?(?:'%(text)b*)*?'DTM~137;)"
        rb"(?P<created>%(time)b)((?:'%(text)b*)*?)(?='IDE~)" % _PARTS
    )
)
_CLOSING = _normal(b"'UNT~%d~%b'UNZ~1~%b'")
_LAST_SEGMENTS = _normal(b"'UNT~")
_FIRST_SEGMENT = _normal(b"'IDE~")
_REGISTRATION = re.compile(_normal(rb"'DTM~(?:597|368);(%(time)b)(?='|\Z)" % _PARTS))


@dataclass(frozen=True, eq=False)
class Frame:
    """An envelope and a header without their ids and times, in which the plain reader finds nothing to remark on."""

    pieces: tuple[bytes, ...]
    context: Context


class Routine(NamedTuple):
    """A routine interchange, as far as its acknowledgement needs it."""

    frame: Frame
    text: Text
    reference: str
    id: str


class _Opened(NamedTuple):
    routine: Routine
    created: datetime
    transactions: Stretch
    transaction_count: int


def read_routine(bodies: Sequence[bytes]) -> list[Message | None]:
    """Return what each body says, or None where it is no routine interchange. It holds them all in memory at once."""
    messages: list[Message | None] = [None] * len(bodies)
    by_marks: defaultdict[str, dict[int, _Opened]] = defaultdict(dict)
    for number, body in enumerate(bodies):
        if opened := _open(body):
            by_marks[opened.routine.text.decimal_marks][number] = opened
    for marks, alike in by_marks.items():
        parts = (member.transactions for member in alike.values())
        data = b"".join([*(part.text.data[part.start : part.stop] for part in parts), END])
        transactions, micro_kwh, quality = utilts_fast.scan(Stretch(Text(data, "utf-8", marks), 0, len(data) - 1, 0))
        unread = iter(transactions)
        for number, opened in alike.items():
            messages[number] = _read(opened, data, list(islice(unread, opened.transaction_count)), micro_kwh, quality)
    return messages


def model_of(pieces: Sequence[bytes], transactions: int) -> Interchange:
    """Return a frame's interchange with `{1}` as its reference, `{2}` as its id and `{3}` on as its transactions'."""
    fillings = _normal(b"000101;0000~{1}"), b"1", b"{2}", _normal(b"200001010000;203"), b""
    data = b"".join(piece + filling for piece, filling in zip(pieces, fillings, strict=True))
    data += b"".join(_normal(b"'IDE~24~{%d}") % number for number in range(3, 3 + transactions))
    return unwrap(Text(data + _CLOSING % (data.count(END), b"1", b"{1}"), "utf-8", "."))


def _open(body: bytes) -> _Opened | None:
    if len(body) > LARGEST_BYTES or not body.startswith((b"UNA", b"UNB")):
        return None
    try:
        text = normalised(body)
    except SegmentError:
        return None
    data = text.data
    opening = _OPENING.match(data, 0, _LONGEST_BYTES) if data.isascii() else None
    if not opening or not (frame := _frame(opening.group(1, 3, 5, 7, 9))):
        return None
    reference, message, id, written = opening.group("reference", "message", "id", "created")
    start, stop = opening.end(), data.rfind(_LAST_SEGMENTS)
    # UNT counts itself and not UNB.
    if stop < start or data[stop:] != _CLOSING % (data.count(END, 0, stop), message, reference):
        return None
    if not (created := _instant(written, frame.context.zone)):
        return None
    transactions = Stretch(text, start, stop, data.count(END, 0, start) + 1)
    routine = Routine(frame, text, reference.decode(), id.decode())
    return _Opened(routine, created, transactions, data.count(_FIRST_SEGMENT, start, stop))


def _read(
    opened: _Opened,
    data: bytes,
    transactions: Sequence[utilts_fast.UtiltsTransaction],
    micro_kwh: Energies,
    quality: Qualities,
) -> Message | None:
    routine, model = opened.routine, opened.routine.frame.context
    builder = MessageBuilder("edifact")
    builder.message.envelope = routine
    document = builder.open(model.document.sender, routine.id, opened.created)
    context = Context(builder, document, routine.text, model.type, model.zone)
    for transaction in transactions:
        count = transaction.stop_value - transaction.first_value
        found = transaction.is_ordinary and _point_and_heading(
            opened, data[transaction.heading_start : transaction.heading_stop]
        )
        if not found or not found[1].is_filled_by(count):
            return None
        point, heading = found
        where = transaction_place(opened.transactions.number + transaction.number - transactions[0].number, point)
        values = slice(transaction.first_value, transaction.stop_value)
        utilts.add_values(context, where, point, heading, micro_kwh[values], quality[values])
        document.value_count += count
    if len(transactions) > 1:
        utilts.relate_series(context)
    return builder.finish()


def _point_and_heading(opened: _Opened, segments: bytes) -> tuple[str, SeriesHeading] | None:
    frame = opened.routine.frame
    if len(segments) > _LONGEST_BYTES or not (point := utilts_fast.POINT.search(segments)):
        return None
    segments = segments[: point.start(1)] + b"0" + segments[point.end(1) :]
    if not (registration := _REGISTRATION.search(segments)):
        heading = _heading(frame, segments)
        return (point[1].decode(), heading) if heading else None
    heading = _heading(frame, segments[: registration.start()] + segments[registration.end() :])
    registered = _instant(registration[1], frame.context.zone)
    if not heading or not registered or fields.doubt_about_registration(registered, heading.stop, opened.created):
        return None
    return point[1].decode(), replace(heading, registered=registered)


@lru_cache(maxsize=256)
def _frame(pieces: tuple[bytes, ...]) -> Frame | None:
    interchange, builder = model_of(pieces, 1), MessageBuilder("edifact")
    opening, messages = interchange.opening, interchange.messages
    if interchange.problems or not opening or opening.get(11) == "1" or len(messages) != 1:
        return None
    try:
        check_type(opening, messages[0])
        context, transactions = utilts.open_message(builder, messages[0])
    except SegmentError:
        return None
    is_plain = context.type in utilts.TYPES and not context.document.warnings and transactions.count() == 1
    return Frame(pieces, context) if is_plain else None


@lru_cache(maxsize=4096)
def _heading(frame: Frame, segments: bytes) -> SeriesHeading | None:
    """Read a heading whose time of registration has been cut out."""
    text = Text(segments + END, "utf-8", ".")
    heading = utilts_fast.ordinary_heading(frame.context, Stretch(text, 0, len(segments), 0))
    return None if heading is None or heading.registered else heading


@lru_cache(maxsize=4096)
def _instant(written: bytes, zone: timezone) -> datetime | None:
    try:
        return times.instant(Segment(0, "DTM", [["", *written.decode().split(COMPONENT.decode())]]), zone)
    except SegmentError:
        return None
