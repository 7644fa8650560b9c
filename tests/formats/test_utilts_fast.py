"""The fast UTILTS reader gives what the plain one gives: facts, counts, places, problems and warnings."""

from functools import partial
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.facts import UnreadableMessageError
from kvart.formats.edifact import utilts as plain_reader
from kvart.formats.edifact import utilts_fast
from kvart.formats.edifact.reader import read_edifact
from tests.formats.support import POINT, everything, transaction, utilts, wrap

READING = "SEQ++9'RFF+AES:101'RFF+MG:M-1'QTY+220:17'DTM+597:202611010000:203'CCI+++E22::260'CAV+E27::260"

ORDINARY_NUMBERS = st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{0,6})?|NULL|0", fullmatch=True)
ORDINARY_VALUES = st.tuples(
    ORDINARY_NUMBERS, st.sampled_from(["", "", "'STS+8+21", "'STS+8+56", "'STS+8+113", "'STS+8+125", f"'{READING}"])
).map("".join) | st.sampled_from(["NULL'STS+8+46", "0.0'STS+8+46", "10000000", ".5"])
ODD_NUMBERS = st.text("0123456789.,-", max_size=20) | st.from_regex(
    r"[0-9]{1,15}\.?[0-9]{0,8}|NULL[ S0]?", fullmatch=True
)
ODD_ENDINGS = ["", ":KWH", ":MWH", "+", " ", "'", "'STS+8+46", "'STS+8+81", "'STS+8+5", "'STS+8+1130", "'STS+8+56::260"]
ODD_ENDINGS += ["'STS+8+56'STS+8+46", "'STS+7++21", "'QTY+220:1'STS+8+56", "'SEQ", "'QTY+136", "'QTY+1360:1", "'IDE"]
ODD_ENDINGS += ["'DTM+324:1:719", "'RFF+" + "x" * 4091, "'RFF+" + "x" * 4092, "'RFFX", "'CNT+1:4", "'RFF+A'STS+8+56"]
ODD_VALUES = st.tuples(ORDINARY_NUMBERS | ODD_NUMBERS, st.sampled_from(ODD_ENDINGS)).map("".join)

HOURS = {"resolution": "DTM+354:60:806", "period": "DTM+324:202611010000202611010400:719"}
ORDINARY_HEADINGS = [{}, HOURS, {"point": "LOC+172+735999000000000017::9"}, {"point": "LOC+172+735999000000000017::89"}]
ORDINARY_HEADINGS += [{"unit": None}, {"registered": "DTM+597:202611020531:203"}, {"readings": READING}]
ORDINARY_HEADINGS += [{"kind": "CCI+++E12::260'CAV+E18::260"}, {"area": "LOC+232+A'LOC+233+B", "kind": None}]
ODD_HEADINGS = [{"unit": "MEA+AAZ++MWH"}, {"unit": "MEA+AAZ++K3"}, {"point": None}, {"point": "LOC+172+Å 1::89"}]
ODD_HEADINGS += [{"again": f"LOC+172+{POINT}::9"}, {"point": "LOC+172+A B'LOC+172+C::9"}, {"extra": "QTY+136:1"}]
ODD_HEADINGS += [{"id": "IDE+24+" + "x" * 4090}, {"point": f"LOC+172+{POINT}"}, {"id": "IDE+24'IDE+24"}]
ODD_HEADINGS += [{"resolution": "DTM+354:1:804", "period": "DTM+324:202610010000202610050000:719"}]


def transactions(values, headings):
    return st.builds(lambda values, changes: transaction(*values, **changes), values, st.sampled_from(headings))


FOUR = st.lists(ORDINARY_VALUES, min_size=4, max_size=4)
ONE_ODD = st.tuples(ODD_VALUES, ORDINARY_VALUES, ORDINARY_VALUES, ORDINARY_VALUES).flatmap(st.permutations)
ORDINARY = transactions(FOUR, ORDINARY_HEADINGS)
ANY = (
    ORDINARY
    | transactions(ONE_ODD, ORDINARY_HEADINGS)
    | transactions(FOUR | st.lists(ORDINARY_VALUES, max_size=6), ODD_HEADINGS + ORDINARY_HEADINGS)
)
DIALECTS = st.sampled_from([lambda body: body, lambda body: body[9:], lambda body: body.replace(b".", b",")])

read_plainly = partial(read_edifact, fast=False)


@settings(deadline=None)
@given(st.lists(ORDINARY, min_size=1, max_size=4), DIALECTS)
def test_ordinary_transactions_never_reach_the_plain_reader_and_read_the_same(series, dialect):
    body = dialect(wrap(utilts(*series)))
    expected = everything(read_plainly, body)

    with mock.patch.object(plain_reader, "read_transaction", side_effect=AssertionError):
        assert everything(read_edifact, body) == expected


@settings(deadline=None, max_examples=200)
@given(st.lists(ANY, min_size=1, max_size=4), DIALECTS, st.sampled_from([1, 500, utilts_fast.BATCH_BYTES]))
def test_any_mix_of_transactions_reads_the_same_in_any_size_of_batch(series, dialect, batch_bytes):
    body = dialect(wrap(utilts(*series)))

    with mock.patch.object(utilts_fast, "BATCH_BYTES", batch_bytes):
        assert everything(read_edifact, body) == everything(read_plainly, body)


@pytest.mark.parametrize("number", ["1", "0", "NULL"])
def test_every_odd_ending_and_heading_reads_the_same(number):
    series = [transaction("1", "2", "3", number + ending) for ending in ODD_ENDINGS]
    series += [transaction(number, "2", "3", "4", **changes) for changes in ORDINARY_HEADINGS + ODD_HEADINGS]
    body = wrap(utilts(*series))

    assert everything(read_edifact, body) == everything(read_plainly, body)


SOUND = wrap(utilts(*[transaction("0.375", "-12.5'STS+8+56", "NULL'STS+8+46", f"0'{READING}")] * 2))
DAMAGE = st.tuples(st.integers(0, len(SOUND) - 1), st.sampled_from(b"0189.,-+:?' \nN") | st.integers(0, 255))


@settings(deadline=None, max_examples=300)
@given(st.lists(DAMAGE, min_size=1, max_size=3))
def test_a_damaged_message_reads_the_same(damage):
    body = bytearray(SOUND)
    for offset, byte in damage:
        body[offset] = byte

    assert everything(read_edifact, bytes(body)) == everything(read_plainly, bytes(body))


def test_only_the_wrong_check_digit_and_the_wrong_count_are_named_among_like_transactions():
    # The first 17 digits weigh 3 * (7 + 5 + 9) + (3 + 9 + 9) = 84, and 3 more for each step of the last.
    points = ["735999000000000006", "735999000000000017", "735999000000000020", "735999000000000037"]
    figures = [["1"] * 4, ["1"] * 4, ["1"] * 3, ["1"] * 4]
    series = [transaction(*own, point=f"LOC+172+{point}::9") for point, own in zip(points, figures, strict=True)]

    (document,) = read_edifact(wrap(utilts(*series))).documents

    assert [fact.point for fact in document.meterings] == [points[0], points[1], points[3]]
    assert [warning.reason for warning in document.warnings] == [
        f"point {points[1]} has a wrong GS1 check digit: it should end in 3"
    ]
    assert [problem.where.split()[-1] for problem in document.problems] == [points[2]]


def test_a_flood_of_empty_transactions_is_refused_without_being_scanned():
    body = wrap(utilts(["IDE+24"] * 60_000))

    with (
        mock.patch.object(utilts_fast, "scan", side_effect=AssertionError),
        pytest.raises(UnreadableMessageError, match="more than 10000 parts are faulty"),
    ):
        read_edifact(body)
