"""Reading acknowledgements: CONTRL, APERAK and UTILTS ERR."""

from collections import defaultdict
from datetime import UTC, datetime

from kvart.domain.facts import Document
from kvart.domain.facts.reports import AnswerFact
from kvart.domain.market_rules import SWEDEN
from kvart.formats import fields
from kvart.formats.builder import MessageBuilder
from kvart.formats.edifact.envelope import Enclosed
from kvart.formats.edifact.group import Group, coded
from kvart.formats.edifact.header import HEADER_TAGS
from kvart.formats.edifact.syntax import ELEMENT, END, Segment, Stretch
from kvart.formats.edifact.utilts import TRANSACTION, heading_group, open_message

ACCEPTED = "100"

# What UTILTS ERR gives as the cause.
CAUSES = {
    "E10": "the point is unknown, or not in that area",
    "E14": "another reason",
    "E16": "the sender is not the right supplier",
    "E18": "the sender is not the right BRP",
    "E29": "the product or series is not expected",
    "E47": "there is no supplier switch on that date",
    "E49": "the area is unknown",
    "E50": "the period is not valid",
    "E51": "too many decimals",
    "E55": "the sender is not the right network company",
    "E61": "the meter differs from the structure",
    "E62": "the register differs from the structure",
    "E73": "wrong unit",
    "E87": "the number of values does not match the period and resolution",
    "E90": "an implausible value",
    "E97": "a value of zero",
    "E98": "wrong sign",
}

_SYNTAX_ACCEPTED = {"1": True, "7": True, "4": False}
# By BGM. Code 34 only says that the message was processed, and leaves the verdict to each point.
_DOCUMENT_ACCEPTED = {"312": True, "29": True, "34": True, "313": False, "27": False}
_VERDICT = b"ERC" + ELEMENT


def is_answer(message: Enclosed) -> bool:
    """Tell whether a message is a CONTRL, an APERAK or a UTILTS ERR."""
    name, body = message.opening.get(2), message.body
    is_err = name == "UTILTS" and body.text.data.startswith(END + b"BGM" + ELEMENT + b"ERR", body.start)
    return is_err or name in ("CONTRL", "APERAK")


def read_answer(builder: MessageBuilder, interchange: Segment, message: Enclosed) -> None:
    if message.opening.get(2) == "UTILTS":
        _read_errors(builder, message)
        return
    read = _syntax_verdict if message.opening.get(2) == "CONTRL" else _content_verdict
    fact, sender, id = read(message)
    _open(builder, interchange, message, sender, id).answers.append(fact)


def _open(builder: MessageBuilder, opening: Segment, message: Enclosed, sender: str | None, id: str) -> Document:
    """Open an acknowledgement's document. Only the envelope always has a sender, an id and a time."""
    number = message.opening.get(1)
    id = id or opening.identifier("reference", 5) + ("" if number == "1" else f"-{message.opening.number}")
    prepared = opening.get(4)[-6:] + opening.get(4, 2)
    try:
        created = datetime.strptime(prepared, "%y%m%d%H%M").replace(tzinfo=SWEDEN.time_zone)
    except ValueError:
        raise opening.fault(f"{fields.quoted(prepared)} is not a date and time written as YYMMDD:HHMM") from None
    return builder.open(sender or opening.identifier("sender", 2), id, created.astimezone(UTC))


def _syntax_verdict(message: Enclosed) -> tuple[AnswerFact, None, str]:
    verdict = next(iter(message.body), None)
    if not verdict or verdict.tag != "UCI":
        raise message.opening.fault("UCI does not follow")
    # An interchange can be let in while a message in it is not.
    accepted = coded(verdict, "action", _SYNTAX_ACCEPTED, 4) and not any(
        (segment.tag, segment.get(3)) == ("UCM", "4") for segment in message.body
    )
    refused = () if accepted else (("", "the syntax was rejected"),)
    return AnswerFact(verdict.where, verdict.identifier("interchange", 1), True, (), refused), None, ""


def _content_verdict(message: Enclosed) -> tuple[AnswerFact, str | None, str]:
    segments, verdicts = message.body.split_at(_VERDICT)
    header = Group(message.opening.where, segments, HEADER_TAGS | {"DOC"})
    beginning = header.require("BGM", "beginning of the message")
    on_utilts = bool(beginning.get(1))
    is_positive = coded(beginning, "verdict", _DOCUMENT_ACCEPTED, 1 if on_utilts else 3)
    document = next((segment for segment in segments if segment.tag == "DOC"), None)
    named = document or header.require("RFF+ACW", "message answered")
    accepted, refused = [], []
    for part in verdicts.split(_VERDICT):
        name, code, reason = _verdict_on_a_part(part, "ACW" if on_utilts else "Z07")
        if code != ACCEPTED:
            refused.append((name, reason))
        elif name:
            accepted.append(name)
    if not is_positive and not refused:
        refused.append(("", "no reason was given"))
    of = named.identifier("message answered", *((2, 1) if document else (1, 2)))
    sender = header.identifier("NAD+MS", "sender", 2) or header.identifier("NAD+FR", "sender", 2)
    id = beginning.identifier("document id", 2) if beginning.get(2) else ""
    return AnswerFact(named.where, of, False, tuple(accepted), tuple(refused)), sender, id


def _verdict_on_a_part(part: Stretch, qualifier: str) -> tuple[str, str, str]:
    name, code, words = "", "", []
    for segment in part:
        if segment.tag == "ERC":
            code = segment.get(1)
        elif segment.tag == "FTX":
            words += [segment.get(3), *(segment.get(4, line) for line in range(1, 6))]
        elif (segment.tag, segment.get(1)) == ("RFF", qualifier):
            name = segment.identifier("reference", 1, 2)
    reason = " ".join(word for word in (f"ERC {code}:", *words) if word)[: fields.TEXT_LENGTH]
    return name, code, "".join(letter if letter.isprintable() else " " for letter in reason)


def _read_errors(builder: MessageBuilder, message: Enclosed) -> None:
    refused: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
    for transaction in message.body.split_at(TRANSACTION)[1].split(TRANSACTION):
        group = heading_group(transaction)
        cause = group.require("STS+E01", "cause").identifier("cause", 3)
        # The qualifier is the type of the document.
        document = next((segment for segment in transaction if segment.tag == "RFF" and segment.get(1) != "TN"), None)
        if not document:
            raise next(iter(transaction)).fault("the reference to the rejected message is missing")
        name = group.identifier("RFF+TN", "transaction", 1, 2) or ""
        refused[document.identifier("message", 1, 2)].append((name, f"{cause}: {CAUSES.get(cause, 'unknown cause')}"))
    context, _ = open_message(builder, message)
    context.document.answers += [
        AnswerFact(message.opening.where, of, False, (), tuple(parts)) for of, parts in refused.items()
    ]
