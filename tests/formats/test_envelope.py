"""EDIFACT syntax and the envelope."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.facts import UnreadableMessageError
from kvart.formats.reading import as_json, read_message
from tests.formats.support import facts, only_document, rejection, transaction, utilts, wrap

CLEAN = wrap(utilts(transaction("0.375", "0.5'STS+8+56", "NULL'STS+8+46", "0"), id="Ö?+1"))
TEXT = CLEAN.decode("latin-1")
LAYOUTS = {
    "a segment a line": CLEAN.replace(b"'", b"'\n"),
    "Windows lines": CLEAN.replace(b"'", b"'\r\n"),
    "indented, with trailing spaces": b"\n " + CLEAN.replace(b"'", b"' \n\t"),
    "wrapped at any character": CLEAN[:9] + b"\r\n".join(re.findall(b".", CLEAN[9:])),
    "no UNA": CLEAN[9:],
    "no UNA and commas": CLEAN[9:].replace(b".", b","),
    "decimal comma": CLEAN.replace(b".", b","),
    "other separators": CLEAN.translate(bytes.maketrans(b":+.?'", b";*,#!")).replace(b"#*", b"+"),
    "line breaks as terminators": CLEAN.replace(b"'", b"\n"),
    "no release character": b"UNA:*.  '" + CLEAN[9:].replace(b"+", b"*").replace(b"?*", b"+"),
    "a needless release": CLEAN.replace(b"TES", b"T?ES"),
    "a mark before Latin-1": b"\xef\xbb\xbf" + CLEAN,
    "UTF-8": TEXT.encode(),
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "Ctrl-Z at the end": CLEAN + b"\r\n\x1a",
    "another envelope": CLEAN.replace(b"IC1", b"IC2").replace(b"261102:0600", b"261103:0700"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_changes_neither_facts_nor_digest(layout):
    message = read_message(LAYOUTS[layout])

    assert (message.format, message.documents[0].id) == ("edifact", "Ö+1")
    assert message.documents[0].meterings[0].micro_kwh.tolist() == [375_000, 500_000, 0, 0]
    assert facts(message) == facts(read_message(CLEAN))


@pytest.mark.parametrize(
    ("written", "meant"), [("a??", "a?"), ("a???'b", "a?'b"), ("????", "??"), ("?'UNT?+2?:", "'UNT+2:")]
)
def test_releases_are_resolved_from_left_to_right(written, meant):
    assert only_document(utilts(transaction(), id=written)).id == meant


def test_a_large_indented_interchange_reads_like_a_plain_one():
    sent = wrap(utilts(*[transaction(point=f"LOC+172+P{number}::89") for number in range(500)]))

    assert facts(read_message(sent.replace(b"'", b"'\n    "))) == facts(read_message(sent))


def test_a_cut_at_any_byte_rejects_the_whole_and_says_so():
    for length in range(3, len(CLEAN)):
        assert "cut off" in str(rejection(CLEAN[:length]))


def test_a_cut_off_interchange_is_filed_under_its_document():
    error = rejection(CLEAN[:-40])

    assert (error.format, error.sender, error.id) == ("edifact", "11111", "Ö+1")
    assert str(error) == "segment 25: the interchange is cut off here, with no complete UNT"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (b"UNT+27+1", b"UNT+26+1", "segment 28 (UNT): the count says 26 segments, but there are 27"),
        (b"SEQ++2'", b"", "segment 27 (UNT): the count says 27 segments, but there are 26"),
        (b"UNT+27+1", b"UNT+\xb2+1", "the count '²' is not a number"),
        (b"UNT+27+1", b"UNT+27+2", "segment 28 (UNT): the reference '2' is not that of UNH, '1'"),
        (b"UNZ+1+", b"UNZ+2+", "segment 29 (UNZ): the count says 2 messages, but there are 1"),
        (b"UNZ+1+IC1", b"UNZ+1+IC2", "is not that of UNB"),
        (b"UNT+27+1'", b"", "segment 28 (UNZ): UNT was expected here"),
        (b"UNZ", b"QTY+136:1'UNZ", "segment 29 (QTY): UNH or UNZ was expected here"),
        (b"UNZ+1+IC1'", b"UNZ+1+IC1'x", "segment 30: there is data after UNZ"),
        (b"UNZ+1+IC1'", b"UNZ+1+IC1'" + CLEAN, "there is data after UNZ"),
        (b"UNH", b"UNG+UTILTS'UNH", "functional groups"),
        (b"UNA:+.? '", b"UNA::.? '", 'UNA: "UNA::.? \'" does not give distinct separators'),
        (b"UNA:+.? '", b"UNA:+.?'", "does not give distinct separators"),
        (b"UNB+", b"UNB+" + b"+" * 5000, "segment 1: it is longer than 4096 bytes"),
        (b"UTILTS", b"DELFOR", "segment 2 (UNH): the message type 'DELFOR' is not handled"),
        (b"E5SE5A", b"E5DK03", "UTILTS of the guide 'E5DK03' is not handled"),
        (b"BGM+E66", b"BGM+S02", "segment 3 (BGM): UTILTS 'S02' is not handled"),
        (b"23-DDQ", b"27-DDQ", "gas market"),
        (b"MKS+23", b"MKS+27", "segment 6 (MKS): the market '27' is not electricity"),
        (b"+9+AB", b"+1+AB", "the message function '1' is not 9 or 5"),
        (b"137:20261102", b"137:20261132", "segment 4 (DTM): 202611320600 is not a real date"),
        (b"?+0100", b"?+2500", "segment 5 (DTM): '+2500:406' is not a UTC offset"),
        (b"NAD+MS", b"NAD+MR", "segment 2 (UNH): the sender, NAD+MS, is missing"),
        (b"+11111:SVK", b"+11\x1d11:SVK", "segment 7 (NAD): the sender '11\\x0011' holds a control character"),
        (b"IDE+", b"IDF+", "segment 8 (IDF): this segment does not belong here"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_envelope_or_header_names_the_place_and_the_cause(old, new, expected):
    assert expected in str(rejection(CLEAN.replace(old, new)))


def test_each_message_of_an_interchange_is_a_document_and_an_unhandled_one_is_refused_alone():
    unhandled = ("DELFOR:D:96A:UN:EDIEL2", ["BGM+241+DOC7+9"])

    message = read_message(wrap(utilts(transaction()), unhandled, utilts(transaction(), id="DOC2", offset="?+0200")))

    first, second = message.documents
    assert (first.id, second.id, first.meterings[0].start - second.meterings[0].start) == ("DOC1", "DOC2", 4)
    assert [(p.where, "'DELFOR'" in p.reason) for p in message.problems] == [("segment 27 (UNH)", True)]
    assert facts(read_message(json.dumps(as_json(message)).encode())) == facts(message)


def test_a_wrong_count_in_one_message_rejects_the_others_too():
    sent = wrap(utilts(transaction()), utilts(transaction(), id="DOC2"))

    assert "says 9 segments" in str(rejection(sent.replace(b"UNT+25+2", b"UNT+9+2")))


def test_the_test_flag_is_warned_of_but_the_request_for_a_contrl_is_not():
    assert read_message(CLEAN).warnings == []
    assert "marked as a test" in read_message(CLEAN.replace(b"-T++1'", b"-T++1++1'")).warnings[0].reason


@settings(deadline=None)
@given(st.sampled_from([b"", b"UNA", b"UNB+", CLEAN[:120], b"{", b"\xff\xfe"]), st.binary())
def test_random_bytes_are_rejected_with_a_place_and_a_cause(opening, noise):
    with pytest.raises(UnreadableMessageError) as caught:
        read_message(opening + noise)

    assert caught.value.problems
    assert all(p.where and p.reason and (p.where + p.reason).isprintable() for p in caught.value.problems)
