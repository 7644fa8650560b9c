"""Small interchanges that are read together give what the plain reader gives, and get the same replies."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.facts import Problem
from kvart.formats.edifact.acknowledging import Verdict, replies
from kvart.formats.edifact.small_utilts_fast import read_routine
from kvart.formats.edifact.small_utilts_replies import RoutineReplies
from tests.formats.support import everything, transaction, utc, utilts, wrap
from tests.formats.test_utilts_fast import ANY, DIALECTS, ORDINARY, read_plainly

NOW = utc("2026-11-02T06:30")
CREATED, SENDER = b"DTM+137:202611020600:203", b"NAD+MS+11111:SVK:260"

# Each puts one text in the place of another, all through the interchange.
HARMLESS = [(b"IC1", b"r-2/x"), (b"DOC1", b"D" * 35), (b"TX1", b"T.2"), (b"TX1", b"T?+{0}"), (b"24+TX1", b"24")]
HARMLESS += [(b"+9+AB", b"+5+NA"), (b"+9+AB", b""), (b"E66::260", b"E30"), (b"?+0100", b"?+0000"), (b"'", b"'\r\n")]
HARMLESS += [(CREATED, b"DTM+137:20261102060059:204"), (b"DTM+597", b"DTM+368"), (b"11111:ZZ", b"1?'1:ZZ:A")]
HARMLESS += [(b"MKS+23+E02::260", b"NAD+MR+33333"), (b"MKS+23+E02::260", b"NAD+DDQ"), (b"22222:ZZ", b"")]
HARMLESS += [(b"MKS+23+E02::260", b"NAD+FR+44444"), (b"261102:0600", b"20261102:0601")]
ODD = [(b"E66-T++1", b"E66-T++1++1"), (b"23-DDQ", b"27-DDQ"), (b"E5SE5A", b"E5NO2A"), (b"E66::260", b"ERR")]
ODD += [(b"E66::260", b"E31"), (b"MKS+23", b"MKS+27"), (b"+9+AB", b"+1+AB"), (b"DTM+735", b"DTM+736"), (b"DOC1", b"")]
ODD += [(b"DOC1", b"D" * 80), (b"DOC1", b"{3}"), (b"11111", b"{0}"), (b"11111", b"\xc5"), (b"UNZ+1+IC1", b"UNZ+1+IC2")]
ODD += [(b"UNZ+1+IC1'", b"UNZ+1+IC1'UNB"), (b"UNH+1", b"UNH+2"), (b"UNT+", b"UNT+1"), (b"UNT+", b"UNT+0")]
ODD += [(CREATED, b"DTM+137:202611310600:203"), (CREATED, b"DTM+137:202610020600:203"), (SENDER, CREATED)]
ODD += [(b"MKS+23+E02::260", each) for each in (CREATED, SENDER, b"IDE+24", b"UNS+D", b"UNT+5+1", b"", b"QTY+136:1")]
ODD += [(b"597:202611020530", b"597:202610020530"), (b"597:202611020530", b"597:202611022530")]
ODD += [(b"LIN+++8716867000030:::9", each) for each in (b"DTM+597:202611020531:203", b"DTM+368:1:203", b"UNS+S")]
ODD += [(b"TX1", b"T" * 71), (b"202611020530:203", b"202611020530:204")]


def message(series, changes=(), dialect=bytes):
    body = wrap(utilts(*series))
    for old, new in changes:
        body = body.replace(old, new)
    return dialect(body)


def assert_alike(bodies):
    """Return which of them were routine."""
    found = read_routine(bodies)
    writers = {
        is_copy: RoutineReplies(NOW, is_copy)
        for is_copy in (lambda *_: False, lambda _, recipient: recipient == "33333")
    }
    for body, read in zip(bodies, found, strict=True):
        if read is None:
            continue
        assert everything(lambda _, read=read: read, body) == everything(read_plainly, body)
        plain = read_plainly(body)
        names = [(document.sender, document.id) for document in plain.documents]
        fault = Problem(plain.documents[0].meterings[0].where, "negative energy is only allowed on exchange points")
        for verdict in (
            Verdict(names, [], []),
            Verdict([], names, []),
            Verdict(names, [], [fault]),
            Verdict([], [], []),
        ):
            for is_copy, writer in writers.items():
                assert writer.to(read.envelope, verdict) == replies(plain.envelope, verdict, NOW, is_copy)
    return [read is not None for read in found]


def test_messages_that_differ_in_ids_times_and_layout_are_routine_and_read_the_same():
    assert all(assert_alike([message([transaction()], [change]) for change in HARMLESS]))


@pytest.mark.parametrize("change", ODD)
def test_an_odd_message_reads_the_same_and_leaves_its_neighbours_routine(change):
    odd = message([transaction()], [change])
    before, _, after = assert_alike([message([transaction(*"5678")]), odd, message([transaction(*"9012")])])

    assert odd != message([transaction()])
    assert before
    assert after


@settings(deadline=None, max_examples=50)
@given(st.lists(st.builds(message, st.lists(ORDINARY, min_size=1, max_size=3)), min_size=1, max_size=3))
def test_ordinary_transactions_are_routine(bodies):
    assert all(assert_alike(bodies))


CHANGES = st.lists(st.sampled_from(HARMLESS) | st.sampled_from(HARMLESS + ODD), max_size=3)


@settings(deadline=None, max_examples=150)
@given(st.lists(st.builds(message, st.lists(ANY, min_size=1, max_size=2), CHANGES, DIALECTS), min_size=1, max_size=3))
def test_any_mix_of_messages_reads_the_same(bodies):
    assert_alike(bodies)


SOUND = message([transaction("0.375", "-12.5'STS+8+56", "NULL'STS+8+46", "0")])


@pytest.mark.parametrize("byte", b"09A.,:+?' {\0\xe5")
def test_a_message_with_any_one_byte_damaged_reads_the_same(byte):
    damaged = [SOUND[:offset] + bytes([byte]) + SOUND[offset + 1 :] for offset in range(len(SOUND))]

    assert assert_alike([SOUND, *damaged, SOUND])[-1]
