"""The Ediel messages that kvart has sent, and what their recipients have answered."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import zstandard
from sqlalchemy import Connection, Row, select, update

from kvart.domain.integers import Quarter
from kvart.formats.edifact import packed_utilts
from kvart.formats.edifact.utilts_draft import PackedUtilts
from kvart.market.ediel.queries import bundles, dispatches, lookup
from kvart.store.engine import bulk
from kvart.store.tables import outbound, outbound_keys

# A message is `awaited` until its recipient has accepted or rejected its content.
StoredVerdict = Literal["not_asked", "awaited", "positive", "negative", "replaced", "dismissed"]
Delivery = Literal["queued", "delivered", "failed", "unknown", "shadow"]


class Sent(NamedTuple):
    """What is stored of a sent message besides its body. The fields are columns of `outbound`, in order."""

    id: str
    type: str
    sender: str
    recipient: str
    # What it is about, in words, and for which area and period.
    subject: str
    area: str | None
    start: Quarter | None
    stop: Quarter | None
    created: int
    transactions: int
    verdict: StoredVerdict
    # JSON: what the recipient has said so far.
    answers: str = "{}"
    # None leaves it to its dispatches, or else to the outbox: it is queued while it has an entry there.
    delivery: Delivery | None = None
    resent: int | None = None
    # When a carrier delivered it, unless that was at once.
    delayed_to: int | None = None

    @property
    def is_answered(self) -> bool:
        """Whether its recipient has said anything about it, and so has it."""
        return self.verdict in ("positive", "negative") or not _ANSWERS.isdisjoint(json.loads(self.answers))

    @property
    def awaited_since(self) -> int:
        """When its recipient's time to answer began."""
        return max(self.created, self.resent or 0, self.delayed_to or 0)


class Bundle(NamedTuple):
    """Positive acknowledgements that are to share a row."""

    recipient: str
    created: int
    entries: Sequence[bundles.BundledReply]


_NO_BUNDLE = 0
_ANSWERS = frozenset(("syntax_accepted", "accepted"))
_BODY_PLACE = Sent._fields.index("delivery")

# An acknowledgement is too short to compress by itself. Stored bodies refer to these bytes, so they can never change.
_COMMON_TEXT = (
    b"UNA:+.? 'UNB+UNOC:3+00000:ZZ+00000:ZZ+000000:0000+A++23-DDQ-E66-T'UNH+1+CONTRL:2:2:UN:EDIEL2'UCI+0+00000:ZZ+"
    b"00000:ZZ+1'UNT+3+1'UNZ+1+A'++23-DDQ-E66-T++1'UNH+1+APERAK:D:04A:UN:E5SE5A'BGM+312+A+9'DTM+137:202600000000:203'"
    b"DTM+735:?+0100:406'DOC+E66::260+0'NAD+MS+00000:SVK:260'NAD+MR+00000:SVK:260'NAD+DDQ'ERC+100::260'FTX+AAO+++OK'"
    b"RFF+DM:A-1'RFF+ACW:0-1'UNT+13+1'UNZ+1+"
)
# Values have no repeats worth finding, and a report's text only repeats the heading before. So little is searched.
_FOR_VALUES = zstandard.ZstdCompressionParameters.from_level(1, hash_log=8, min_match=7, write_checksum=True)


def _dictionary() -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(_COMMON_TEXT, dict_type=zstandard.DICT_TYPE_RAWCONTENT)


def add(
    connection: Connection,
    messages: Sequence[tuple[Sent, bytes | PackedUtilts] | Bundle],
    *,
    reserved: Collection[int] = (),
    in_shadow: bool = False,
) -> None:
    """Store messages and bundles. No other transaction can then bundle replies under a key that is `reserved`."""
    compressor = new_compressor()
    keys = dict.fromkeys(reserved, _NO_BUNDLE)
    rows: list[tuple[Any, ...]] = []
    for message in messages:
        if isinstance(message, Bundle):
            own_keys = [bundles.key_of(entry.id) for entry in message.entries]
            sent, stored = _heading(message, own_keys[0]), bundles.pack(message.entries)
            keys |= dict.fromkeys(own_keys, own_keys[0])
        else:
            sent, stored = message[0], compressed(compressor, message[1])
        if in_shadow:
            # Nobody can answer it.
            sent = sent._replace(verdict="not_asked", delivery="shadow")
        rows.append((*sent[:_BODY_PLACE], stored, *sent[_BODY_PLACE:]))
    bulk.write(connection, outbound, rows)
    bulk.write(connection, outbound_keys, sorted(keys.items()))


def new_compressor() -> zstandard.ZstdCompressor:
    return zstandard.ZstdCompressor(level=3, dict_data=_dictionary(), write_checksum=True)


def compressed(compressor: zstandard.ZstdCompressor, body: bytes | PackedUtilts) -> bytes:
    """Return what is stored of a message that has a row of its own."""
    if not isinstance(body, PackedUtilts):
        return compressor.compress(body)
    # One frame, so one checksum. A block for each section gives each a code of its own.
    frame = zstandard.ZstdCompressor(compression_params=_FOR_VALUES).compressobj(sum(map(len, body.sections)))
    blocks = [frame.compress(section) + frame.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for section in body.sections]
    return b"".join([*blocks, frame.flush()])


def note_delivery(connection: Connection, ids: Collection[str], delivery: Delivery) -> None:
    """Note what has become of some messages, and of the replies that are bundled with them."""
    if holders := [row.id for row in lookup.holders(connection, ids)]:
        own = bulk.one_of(connection, outbound.c.id, holders)
        connection.execute(update(outbound).where(own).values(delivery=delivery))


def note_delayed(connection: Connection, ids: Collection[str], at: int) -> None:
    """Note when messages were delivered, unless they had arrived before. Replies in a bundle keep no such time."""
    if ids:
        own = bulk.one_of(connection, outbound.c.id, ids), outbound.c.verdict != "positive"
        connection.execute(update(outbound).where(*own).values(delayed_to=at))


def note_resent(connection: Connection, sent: Sent, at: int) -> None:
    """Store a message's verdict and answers, and that it has been queued again."""
    save_verdicts(connection, [sent])
    if is_bundled(connection, sent.id):
        own = bulk.one_of(connection, outbound.c.id, [row.id for row in lookup.holders(connection, [sent.id])])
    else:
        own = outbound.c.id == sent.id
    connection.execute(update(outbound).where(own).values(resent=at, delivery=None))


def save_verdicts(connection: Connection, messages: Sequence[Sent]) -> None:
    changed = {sent.id: sent for sent in messages}
    _save(connection, lookup.holders(connection, changed, lock=True), changed)


def is_bundled(connection: Connection, id: str) -> bool:
    return connection.scalar(select(outbound.c.number).where(outbound.c.id == id)) is None


def already_sent(connection: Connection, ids: Collection[str]) -> tuple[set[str], set[int]]:
    """Return those of the ids that are in use, and those of their keys that are."""
    wanted = set(ids)
    sent: set[str] = set()
    keys: set[int] = set()
    for id, bundle, key in lookup.holders_and_keys(connection, ids):
        if id is None:
            keys.add(key)
        else:
            sent |= wanted.intersection([entry.id for entry in bundles.unpack(bundle)] if bundle else [id])
    return sent, keys


def load(connection: Connection, ids: Collection[str], *, lock: bool = False) -> dict[str, Sent]:
    """Return those of the messages that kvart has sent, by id, whether they are bundled or not."""
    return _among(lookup.holders(connection, ids, lock=lock), set(ids))


@contextmanager
def answering(connection: Connection, ids: Collection[str]) -> Iterator[dict[str, Sent]]:
    """Lock and give what `load` does. The verdicts and answers that the caller leaves in it are stored."""
    rows = lookup.holders(connection, ids, lock=True)
    found = _among(rows, set(ids))
    yield found
    _save(connection, rows, found)
    # An answer settles any doubt that the message arrived.
    answered = dispatches.of_messages(connection, [id for id, sent in found.items() if sent.is_answered])
    dispatches.remove(connection, [dispatch.number for dispatch in answered], ("sending", "unknown", "failed"))


def _save(connection: Connection, rows: Sequence[Row[*tuple[Any, ...]]], found: Mapping[str, Sent]) -> None:
    for row in rows:
        before = _held_by(row)
        if (after := [found.get(sent.id, sent) for sent in before]) != before:
            is_bundle = row.id.startswith(bundles.MARK)
            verdict, answers = _together(after) if is_bundle else (after[0].verdict, after[0].answers)
            connection.execute(update(outbound).where(outbound.c.id == row.id).values(verdict=verdict, answers=answers))


def body(connection: Connection, id: str) -> bytes:
    """Return a message as it was sent. Raises LookupError if there is none."""
    for row in lookup.holders(connection, [id], bodies=True):
        if not row.id.startswith(bundles.MARK):
            return unpacked(row.body)
        for entry in bundles.unpack(row.body):
            if entry.id == id:
                return entry.body
    raise LookupError(f"there is no outbound message {id}")


def unpacked(stored: bytes) -> bytes:
    """Return the message in a row that is no bundle, whichever release stored it. Raises ZstdError if it is damaged."""
    return packed_utilts.text_of(decompressed(stored))


def decompressed(stored: bytes) -> bytes:
    """Return what `unpacked` does, but with a report's values still packed."""
    # As a stream, since the size that a damaged frame claims may not fit in memory.
    frame = zstandard.ZstdDecompressor(dict_data=_dictionary()).decompressobj()
    content = frame.decompress(stored)
    if not frame.eof:
        raise zstandard.ZstdError("a stored message is cut off")
    return content


def opened(bundle: Sent, stored: bytes) -> list[Sent]:
    """Return a bundle's replies as they would be in rows of their own."""
    recipient, created, delivery = bundle.recipient, bundle.created, bundle.delivery
    replies = [
        Sent(id, type, sender, recipient, subject, None, None, None, created, 1, "not_asked", delivery=delivery)
        for id, type, sender, subject, _ in bundles.unpack(stored)
    ]
    for place, answers in enumerate(json.loads(bundle.answers)):
        if answers:
            verdict = answers.pop("verdict", "not_asked")
            replies[place] = replies[place]._replace(verdict=verdict, answers=json.dumps(answers))
    return replies


def _among(rows: Sequence[Row[*tuple[Any, ...]]], ids: set[str]) -> dict[str, Sent]:
    """Return the rows' messages that have these ids.

    One bundle is open at a time, since each of a commit's thousands of answers can be about another.
    """
    return dict(sorted((sent.id, sent) for row in rows for sent in _held_by(row) if sent.id in ids))


def _held_by(row: Row[*tuple[Any, ...]]) -> list[Sent]:
    sent = Sent(*row[:-1])
    return opened(sent, row.body) if sent.id.startswith(bundles.MARK) else [sent]


def _heading(bundle: Bundle, first_key: int) -> Sent:
    types = {entry.type for entry in bundle.entries}
    return Sent(
        id=f"{bundles.MARK}{first_key}",
        type=types.pop() if len(types) == 1 else bundles.MIXED_TYPES,
        sender="",
        recipient=bundle.recipient,
        subject="",
        area=None,
        start=None,
        stop=None,
        created=bundle.created,
        transactions=len(bundle.entries),
        verdict="not_asked",
        answers="[]",
    )


def _together(replies: Sequence[Sent]) -> tuple[str, str]:
    """Return a bundle's verdict and answers. They are nested as JSON and not as text, so that an erasure reads them."""
    answers = [
        json.loads(sent.answers) | ({} if sent.verdict == "not_asked" else {"verdict": sent.verdict})
        for sent in replies
    ]
    verdicts = {sent.verdict for sent in replies}
    return verdicts.pop() if len(verdicts) == 1 else bundles.MIXED_VERDICTS, bulk.compact_json(answers)
