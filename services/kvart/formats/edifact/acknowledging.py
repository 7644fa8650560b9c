"""Acknowledging an interchange: CONTRL for its syntax, then APERAK or UTILTS ERR for each message's content."""

import hashlib
import re
from base64 import b32encode
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from kvart.domain.facts import Problem, WrongFieldProblem
from kvart.formats.edifact.answers import ACCEPTED
from kvart.formats.edifact.envelope import Enclosed, Interchange
from kvart.formats.edifact.faults import Fault, fault_of, fault_of_repeat, fault_of_whole
from kvart.formats.edifact.places import segment_number
from kvart.formats.edifact.prodat_writing import sender_and_recipient
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, END, Segment, SegmentError, Stretch, Text
from kvart.formats.edifact.utilts import OBSERVATION, TRANSACTION
from kvart.formats.edifact.utilts_writing import UTILTS, document_type, party
from kvart.formats.edifact.writing import Letterhead, can_write, echoed, interchange, segment, time_text

_CONTRL = ("CONTRL", "2", "2", "UN", "EDIEL2")
_APERAK_ON_UTILTS = ("APERAK", "D", "04A", "UN", "E5SE5A")
_APERAK_ON_PRODAT = ("APERAK", "D", "96A", "UN", "E2SE6A")

_LINE = b"LIN" + ELEMENT
_TRANSACTION_ID = re.compile(
    b"%b[^%b]*%b?([^%b]*)" % (END + TRANSACTION, END + ELEMENT, ELEMENT, END + ELEMENT + COMPONENT)
)
_REPEATED_IN_ERR = re.compile(r"LOC\+(172|175|239|232|233)|NAD\+DD[KQ]|PIA\+1|DTM\+324|STS\+7")
_HEADER_SEGMENTS = 50
# The number of the first message's UNH.
_FIRST_MESSAGE = 2
# In BGM: the sender wants an answer only if something is wrong.
_NO_ACKNOWLEDGEMENT = "NA"
_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"
_NEXT_DIGIT = dict(zip(_DIGITS, _DIGITS[1:] + _DIGITS[0], strict=True))
# What needs no release character.
_PLAIN = re.compile("[0-9A-Za-z_./-]*")
_ACCEPTANCE = f"ERC+{ACCEPTED}::260'", "FTX+AAO+++OK'"

# A document's sender and id.
Name = tuple[str, str]
# A point, its case, and what is wrong.
PointVerdict = tuple[str, str, Fault | None]


class Reply(NamedTuple):
    """An acknowledgement that is ready to be sent."""

    head: Letterhead
    type: str
    # The id of the interchange or document that it answers.
    of: str
    is_positive: bool
    body: bytes
    # It refuses a document as a repeat, which is right only if the interchange itself is new.
    refuses_repeat: bool = False


@dataclass(frozen=True, slots=True)
class Verdict:
    """What became of an interchange's documents. One that is not stored, repeated or held was rejected."""

    stored: Collection[Name]
    repeated: Collection[Name]
    problems: Sequence[Problem]
    # Their APERAK waits for a person's decision.
    held: Collection[Name] = ()


def replies(
    received: Interchange,
    verdict: Verdict,
    now: datetime,
    is_own_copy: Callable[[str, str], bool],
    *,
    as_test: bool = False,
) -> list[Reply]:
    """Return the acknowledgements that an interchange is owed.

    The same interchange and verdict always give the same ids. Every exchange ends, since UTILTS ERR gets a CONTRL and
    an APERAK, an APERAK only a CONTRL, and a CONTRL nothing.
    """
    opening = received.opening
    if not opening or not (_is_party(opening.get(2)) and _is_party(opening.get(3))):
        return []
    messages = [_ReceivedMessage(enclosed) for enclosed in received.messages if enclosed.opening.get(2) != "CONTRL"]
    if received.messages and not messages:
        return []
    # The envelope may name their agents instead.
    in_envelope = opening.get(2), opening.get(3)
    parties = {(message.sender or in_envelope[0], message.recipient or in_envelope[1]) for message in messages}
    if any(is_own_copy(*pair) for pair in parties or [in_envelope]):
        return []
    # The CONTRL is listed under the same party as the APERAK, so that the two leave in order.
    sender, recipient = parties.pop() if len(parties) == 1 else in_envelope
    writer = _ReplyWriter(received, opening, now, as_test=as_test)
    taken = {*verdict.stored, *verdict.repeated, *verdict.held}
    # Only CONTRL can refuse a type that has no APERAK.
    is_sound = not received.problems and all(message.is_of_ediel or message.name in taken for message in messages)
    contrl = writer.contrl(recipient, sender, accepted=is_sound)
    return [contrl, *_replies_on_content(writer, messages, verdict)] if is_sound else [contrl]


def _replies_on_content(
    writer: "_ReplyWriter", messages: Sequence["_ReceivedMessage"], verdict: Verdict
) -> list[Reply]:
    """Answer each message that is not held, with the problems that lie in its segments."""
    problems = sorted(verdict.problems, key=lambda problem: segment_number(problem.where))
    numbers = [segment_number(problem.where) for problem in problems]
    unplaced = problems[: bisect_right(numbers, 0)]
    unanswered = set(verdict.stored)
    found: list[Reply] = []
    for message in messages:
        # Of two documents with the same name, the first is the one that was stored.
        is_stored = message.name in unanswered
        unanswered.discard(message.name)
        if not message.has_aperak or (message.name in verdict.held and not is_stored):
            continue
        if is_stored or message.name not in verdict.repeated:
            first, last = message.segment_numbers() if problems else (0, 0)
            own = problems[bisect_left(numbers, first) : bisect_right(numbers, last)]
            found += message.replies(writer, own, unplaced, is_stored=is_stored)
        elif message.name not in verdict.stored:
            found.append(message.refusal_as_repeat(writer))
    return found


def refusal_of_requests(head: Letterhead, of: str, verdicts: Sequence[PointVerdict]) -> bytes:
    """Write the APERAK that the requests would have got had they come as PRODAT."""
    return interchange(head, "23-DDQ-PRODAT", _APERAK_ON_PRODAT, [_aperak_on_prodat(head, of, verdicts, is_read=True)])


def reply_id(digest: bytes, purpose: tuple[object, ...]) -> str:
    """Return a reply's id, which is the same each time. `digest` is that of the interchange, normalised."""
    return b32encode(hashlib.sha256(digest + ascii(purpose).encode()).digest()[:10]).decode()[:14]


def id_beside(contrl: str) -> str:
    """Return the id of the APERAK that accepts all of an interchange's first UTILTS as it is stored.

    It differs from the CONTRL's only at the end, so one entry in an index finds both. A document is stored once, so
    no repeat asks for this id. All other ids are what tells a repeat, also of old messages, and can never change.
    """
    return contrl[:-1] + _NEXT_DIGIT[contrl[-1]]


def transaction_ids(text: Text, start: int, stop: int) -> list[str]:
    """Return the id of each transaction between two offsets."""
    ids, opening = [], END + TRANSACTION
    while found := _TRANSACTION_ID.match(text.data, text.find(opening, start, stop), stop):
        ids.append(found[1].decode(text.encoding))
        start = found.end()
    return ids


def are_plain(ids: Sequence[str]) -> bool:
    """Tell whether the ids can be sent back just as they are."""
    return max(map(len, ids)) <= 70 and bool(_PLAIN.fullmatch("".join(ids)))


def _is_party(id: str) -> bool:
    return 0 < len(id) <= 35 and id.isprintable() and can_write(id)


def _readable(segments: Stretch, most: int) -> Iterator[Segment]:
    """Yield the first segments, as far as they can be parsed."""
    try:
        yield from islice(segments, most)
    except SegmentError:
        return


class _ReplyWriter:
    """Addresses and wraps the replies to one interchange."""

    def __init__(self, received: Interchange, opening: Segment, now: datetime, *, as_test: bool) -> None:
        self._opening, self._now = opening, now
        self._is_test = as_test or received.is_test
        content = received.messages[0].body.text.data if received.messages else ascii(opening).encode()
        self._digest = hashlib.sha256(content).digest()
        self._route = tuple(tuple(echoed(part, 35) for part in opening.elements[n][:3]) for n in (2, 1))

    def head(self, sender: str, recipient: str, *purpose: object) -> Letterhead:
        return Letterhead(
            sender=sender if _is_party(sender) else self._opening.get(3),
            recipient=recipient if _is_party(recipient) else self._opening.get(2),
            id=reply_id(self._digest, purpose),
            created=self._now,
            route=(self._route[0], self._route[1]),
            is_test=self._is_test,
        )

    def wrap(self, head: Letterhead, type: Sequence[str], segments: Sequence[str]) -> bytes:
        return interchange(head, echoed(self._opening.get(7), 14), type, [segments])

    def contrl(self, sender: str, recipient: str, *, accepted: bool) -> Reply:
        head, reference = self.head(sender, recipient, "CONTRL"), echoed(self._opening.get(5), 35)
        verdict = segment("UCI", reference, self._route[1], self._route[0], "1" if accepted else "4")
        return Reply(head, "CONTRL", reference, accepted, self.wrap(head, _CONTRL, [verdict]))


@dataclass(slots=True)
class _Faults:
    """What is wrong with a message: in its header, which rejects it whole, and in its parts by their index."""

    header: Fault | None = None
    by_part: dict[int, Fault] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.header is not None or bool(self.by_part)


def _with_fault(first: Fault | None, problem: Problem, fault: Fault) -> Fault:
    """Keep a place's first fault. Only a request has all its wrong fields named."""
    if first is None:
        return fault
    return replace(first, more=(*first.more, fault)) if isinstance(problem, WrongFieldProblem) else first


class _ReceivedMessage:
    """A message to be answered. Its parts are a UTILTS's transactions or a PRODAT's lines."""

    def __init__(self, enclosed: Enclosed) -> None:
        self.enclosed = enclosed
        self.has_aperak = enclosed.opening.get(2) in ("UTILTS", "PRODAT")
        self.is_of_ediel = self.has_aperak or enclosed.opening.get(2) == "APERAK"
        self._is_prodat = enclosed.opening.get(2) == "PRODAT"
        self._opener = _LINE if self._is_prodat else TRANSACTION
        self._header, self._parts = enclosed.body.split_at(self._opener)
        self._type = self._id = self.sender = self.recipient = self._role = self._phase = self._wish = ""
        for heading in _readable(self._header, _HEADER_SEGMENTS):
            match heading.tag, heading.get(1):
                case "BGM", _:
                    self._type, self._id, self._wish = heading.get(1), heading.get(2), heading.get(4)
                case "MKS", _:
                    self._phase = heading.get(2)
                case "NAD", "MS" | "MR" if self._is_prodat:
                    # The reader passes over these, and the answer must go to the sender that it read.
                    continue
                case "NAD", "MS" | "FR":
                    self.sender = heading.get(2)
                case "NAD", "MR" | "DO":
                    self.recipient = heading.get(2)
                case "NAD", role if not heading.get(2):
                    self._role = role
        self.name = self.sender, self._id

    def segment_numbers(self) -> tuple[int, int]:
        """Return the numbers of its first and last segment."""
        return self.enclosed.opening.number, self._parts.number + self._parts.count() - 1

    def replies(
        self, writer: _ReplyWriter, own: Sequence[Problem], unplaced: Sequence[Problem], *, is_stored: bool
    ) -> list[Reply]:
        """Answer the message. `own` are the problems in its segments, and `unplaced` those of no one segment."""
        parts = list(self._parts.split(self._opener)) if own or self._is_prodat else []
        faults = self._faults(parts, own)
        if not is_stored and not faults.header and (not faults.by_part or unplaced):
            faults.header = self._why_not_stored(unplaced)
        if self._is_prodat:
            return [self._on_prodat(writer, parts, faults)] if faults or self._wish != _NO_ACKNOWLEDGEMENT else []
        if faults.header:
            return [self._rejecting(writer, [("", faults.header)])]
        return self._on_transactions(writer, parts, faults.by_part, is_stored=is_stored)

    def refusal_as_repeat(self, writer: _ReplyWriter) -> Reply:
        """Tell a sender who has sent the document anew that it has come before."""
        fault = fault_of_repeat(self._id, self._is_prodat)
        if self._is_prodat:
            return self._on_prodat(writer, [], _Faults(fault))._replace(refuses_repeat=True)
        return self._rejecting(writer, [("", fault)])._replace(refuses_repeat=True)

    def _faults(self, parts: Sequence[Stretch], problems: Sequence[Problem]) -> _Faults:
        starts = [part.number for part in parts]
        faults = _Faults()
        for problem in problems:
            parts_begun = bisect_right(starts, segment_number(problem.where))
            if parts_begun:
                index = parts_begun - 1
                fault = fault_of(problem, parts[index], self.enclosed.opening, self._type)
                faults.by_part[index] = _with_fault(faults.by_part.get(index), problem, fault)
            else:
                fault = fault_of(problem, self._header, self.enclosed.opening, self._type)
                faults.header = _with_fault(faults.header, problem, fault)
        return faults

    def _why_not_stored(self, unplaced: Sequence[Problem]) -> Fault:
        if any(problem.reused_id == self._id for problem in unplaced):
            return fault_of_repeat(self._id, self._is_prodat)
        return fault_of_whole(next(iter(unplaced), Problem("message", "it could not be stored")), self._is_prodat)

    def _on_transactions(
        self, writer: _ReplyWriter, parts: Sequence[Stretch], faults: dict[int, Fault], *, is_stored: bool
    ) -> list[Reply]:
        """Accept the sound transactions, reject those against the guide, and send UTILTS ERR for the rest."""
        ids = transaction_ids(self._parts.text, self._parts.start, self._parts.stop)
        found = []
        accepted = [id for index, id in enumerate(ids) if index not in faults] if faults else ids
        if self._wish != _NO_ACKNOWLEDGEMENT and accepted:
            found.append(self._accepting(writer, accepted, is_whole=is_stored and not faults))
        if against_the_guide := [(ids[index], fault) for index, fault in faults.items() if not fault.cause]:
            found.append(self._rejecting(writer, against_the_guide))
        if in_substance := [(ids[index], parts[index], fault.cause) for index, fault in faults.items() if fault.cause]:
            found.append(self._errors(writer, in_substance))
        return found

    def _accepting(self, writer: _ReplyWriter, ids: Sequence[str], *, is_whole: bool) -> Reply:
        head = writer.head(self.recipient, self.sender, self.enclosed.opening.number, "APERAK", True)
        if is_whole and self.enclosed.opening.number == _FIRST_MESSAGE:
            head = replace(head, id=id_beside(writer.head("", "", "CONTRL").id))
        if not (all(ids) and are_plain(ids)):
            return self._on_utilts(writer, head, True, _verdicts(head, [(id, None) for id in ids]))
        # The same as `_verdicts` gives, a column at a time.
        segments, own = [*_ACCEPTANCE, "", ""] * len(ids), f"RFF+DM:{head.id}-"
        segments[2::4] = [f"{own}{number}'" for number in range(1, len(ids) + 1)]
        segments[3::4] = [f"RFF+ACW:{id}'" for id in ids]
        return self._on_utilts(writer, head, True, segments)

    def _rejecting(self, writer: _ReplyWriter, faults: Sequence[tuple[str, Fault]]) -> Reply:
        head = writer.head(self.recipient, self.sender, self.enclosed.opening.number, "APERAK", False)
        return self._on_utilts(writer, head, False, _verdicts(head, faults))

    def _on_utilts(self, writer: _ReplyWriter, head: Letterhead, is_positive: bool, verdicts: Sequence[str]) -> Reply:
        segments = [
            segment("BGM", "312" if is_positive else "313", head.id, "9"),
            *_times(head),
            segment("DOC", document_type(echoed(self._type, 3)), echoed(self._id)),
            *self._parties(head),
            *verdicts,
        ]
        return Reply(head, "APERAK", echoed(self._id), is_positive, writer.wrap(head, _APERAK_ON_UTILTS, segments))

    def _errors(self, writer: _ReplyWriter, refused: Sequence[tuple[str, Stretch, str]]) -> Reply:
        head = writer.head(self.recipient, self.sender, self.enclosed.opening.number, "ERR")
        segments = [
            segment("BGM", document_type("ERR"), head.id, "9", "AB"),
            *_times(head),
            segment("MKS", "23", (echoed(self._phase, 3) or "E02", "", "260")),
            *self._parties(head),
        ]
        for number, (id, transaction, cause) in enumerate(refused, 1):
            segments.append(segment("IDE", "24", f"{head.id}-{number}"))
            segments += [
                segment(repeated.tag, *([echoed(part) for part in element] for element in repeated.elements))
                for repeated in _readable(transaction.split_at(OBSERVATION)[0], _HEADER_SEGMENTS)
                if _REPEATED_IN_ERR.fullmatch(f"{repeated.tag}+{repeated.get(1)}")
            ]
            segments += [
                segment("STS", ("E01", "", "260"), "41", (cause, "", "260")),
                segment("RFF", ("TN", echoed(id))),
                segment("RFF", (echoed(self._type, 3), echoed(self._id))),
            ]
        return Reply(head, "UTILTS ERR", echoed(self._id), False, writer.wrap(head, UTILTS, segments))

    def _on_prodat(self, writer: _ReplyWriter, lines: Sequence[Stretch], faults: _Faults) -> Reply:
        head = writer.head(self.recipient, self.sender, self.enclosed.opening.number, "APERAK", not faults)
        verdicts = [] if faults.header else _point_verdicts(lines, faults.by_part)
        segments = _aperak_on_prodat(head, self._id, verdicts or [("", "", faults.header)], is_read=not faults.header)
        return Reply(head, "APERAK", echoed(self._id), not faults, writer.wrap(head, _APERAK_ON_PRODAT, segments))

    def _parties(self, head: Letterhead) -> list[str]:
        role = [segment("NAD", echoed(self._role, 3))] if self._role else []
        return [party("MS", head.sender), party("MR", head.recipient), *role]


def _point_verdicts(lines: Sequence[Stretch], faults: dict[int, Fault]) -> list[PointVerdict]:
    """Give each point one verdict, though a meter with several registers has a line for each."""
    verdicts: list[PointVerdict] = []
    for index, line in enumerate(lines):
        read = list(_readable(line, _HEADER_SEGMENTS * 2))
        point = read[0].get(3) if read else ""
        case = next((found.get(1, 2) for found in read if (found.tag, found.get(1)) == ("RFF", "LI")), "")
        is_later_register = bool(read) and read[0].get(4, 2) not in ("", "1")
        if is_later_register and verdicts and verdicts[-1][0] == point:
            _, first_case, first_fault = verdicts[-1]
            verdicts[-1] = point, first_case or case, first_fault or faults.get(index)
        else:
            verdicts.append((point, case, faults.get(index)))
    return verdicts


def _aperak_on_prodat(head: Letterhead, of: str, verdicts: Sequence[PointVerdict], *, is_read: bool) -> list[str]:
    segments = [
        segment("BGM", "", "", "34" if is_read else "27"),
        *(segment("DTM", (qualifier, time_text(head.created), "203")) for qualifier in ("137", "178")),
        segment("RFF", ("ACW", echoed(of))),
        *sender_and_recipient(head),
    ]
    for point, case, fault in verdicts:
        references = [segment("RFF", (name, echoed(id))) for name, id in (("Z07", point), ("LI", case)) if id]
        for one in (fault, *(fault.more if fault else ())):
            segments += [*_verdict(one), *references]
    return segments


def _times(head: Letterhead) -> tuple[str, str]:
    return segment("DTM", ("137", time_text(head.created), "203")), segment("DTM", ("735", "+0100", "406"))


def _verdicts(head: Letterhead, transactions: Sequence[tuple[str, Fault | None]]) -> list[str]:
    segments: list[str] = []
    for number, (id, fault) in enumerate(transactions, 1):
        segments += *_verdict(fault), f"RFF+DM:{head.id}-{number}'"
        if id:
            segments.append(segment("RFF", ("ACW", echoed(id))))
    return segments


def _verdict(fault: Fault | None) -> tuple[str, str]:
    if fault is None:
        return _ACCEPTANCE
    return f"ERC+{fault.error}::260'", segment("FTX", "AAO", "", (fault.field, "", "260"), echoed(fault.text, 512))
