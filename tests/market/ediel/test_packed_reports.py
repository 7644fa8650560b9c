"""A report's values are stored as integers, and come back as the text that the plain writer gives."""

import random
from datetime import UTC, datetime
from unittest.mock import Mock, patch

import numpy as np
import pytest
import zstandard
from stdnum import ean

from kvart.domain.calendar import quarter_containing
from kvart.domain.facts.reports import Aggregate, AggregateKey
from kvart.formats.edifact import utilts_writing as utilts
from kvart.formats.edifact.sent_points import points_in
from kvart.formats.edifact.utilts_draft import UtiltsDraft, sized_rows
from kvart.formats.edifact.utilts_writing import PointRows, UtiltsForm, Values
from kvart.formats.edifact.writing import Letterhead
from kvart.market.ediel import send
from kvart.market.ediel.field_faults import faults_of
from kvart.market.ediel.queries import outbound

NOW = datetime(2026, 10, 20, 6, tzinfo=UTC)
START = quarter_containing(datetime(2026, 10, 18, 23, tzinfo=UTC))
HEAD = Letterhead(sender="80001", recipient="70001", id="ABCDEFGHIJKLMN", created=NOW)
DAILY = UtiltsForm("E66", utilts.SUPPLIER, utilts.BILLING)


def gs1(number):
    stem = f"735999{number:011}"
    return stem + ean.calc_check_digit(stem)


def heading(form, count, area="TES"):
    return utilts.heading_after_the_point(form, area, "consumption", START, START + count, NOW)


def plain(form, transactions, head=HEAD):
    """Write (segments, values) with a string for every segment."""
    texts = [
        [*segments, *(utilts.observations(values[0].tolist(), values[1].tolist(), values[2]) if values else ())]
        for segments, values in transactions
    ]
    return utilts.write_utilts(head, form, texts)


def stored(body):
    return outbound.compressed(outbound.new_compressor(), body)


def random_values(chance, shape, unit):
    numbers = np.random.default_rng(chance.getrandbits(32))
    most = chance.choice([1, 300, 12_000, 10**7, 2**63 // unit - 1])
    micro_kwh = numbers.integers(chance.choice([0, 0, -most]), most, shape) * unit
    micro_kwh[numbers.random(shape) < 0.2] //= 10 ** chance.randrange(19)
    micro_kwh -= np.fmod(micro_kwh, unit)
    return micro_kwh, numbers.choice(chance.choice([[1], [0], [1, 1, 1, 2], [0, 1, 2, 3, 4]]), shape).astype(np.uint8)


def random_message(seed):
    """Return a draft's message, and the plain writer's of the same transactions. Some break a field rule."""
    chance = random.Random(seed)
    form = DAILY._replace(monthly=seed % 4 == 0)
    draft, transactions = UtiltsDraft(form), []
    for _ in range(chance.randint(1, 4)):
        count = 1 if form.monthly else chance.choice([1, 92, 96, 100, 2980 if seed % 25 == 1 else 4])
        unit = chance.choice([10**6] * 8 + [1000] * (1 if form.monthly else 16) + [1])
        odd = ["735999000000000014", "73599900000000001²", "Å:'+?1", "P1"]
        points = [chance.choice(odd) if chance.random() < 0.1 else gs1(chance.randrange(9)) for _ in range(3)]
        headings = [heading(form, count, "TOO LONG" if chance.random() < 0.02 else "TES") for _ in points]
        micro_kwh, quality = random_values(chance, (len(points), count), unit)
        if chance.random() < 0.5:
            rows = PointRows(points, headings, micro_kwh, quality)
            assert draft.take_points(rows, sized_rows(micro_kwh, quality), 0, START, START + count) == len(points)
            transactions += [
                ([utilts.point_segment(point), *rest], Values(*row)) for point, rest, *row in zip(*rows, strict=True)
            ]
            continue
        meter = "M1" if chance.random() < 0.9 else ""
        readings = [utilts.ReportedReading(meter, "101", START * 900 + at, at * 10**6, False) for at in (0, 900)]
        readings = readings[: chance.randrange(3)]
        segments = [utilts.point_segment(points[0]), *headings[0], *utilts.reading_observations(form, readings)]
        assert draft.take(segments, sized_rows(micro_kwh[:1], quality[:1], len(readings) + 1))
        transactions.append((segments, Values(micro_kwh[0], quality[0], len(readings) + 1)))
        if readings:
            alone = utilts.readings_transaction(form, points[1], "TES", "consumption", readings, NOW)
            assert draft.take(alone, None)
            transactions.append((alone, None))
    return draft.finished(HEAD), plain(form, transactions)


def test_random_reports_have_the_text_faults_and_points_of_the_plain_writer():
    faulty = 0
    for seed in range(120):
        packed, text = random_message(seed)

        assert outbound.unpacked(stored(packed)) == text, seed
        assert faults_of(packed) == faults_of(text), seed
        assert packed.points == points_in(text), seed
        faulty += bool(faults_of(packed))
    assert 20 < faulty < 100


def test_every_common_figure_is_written_as_by_the_plain_writer_under_numbers_of_any_length():
    micro_kwh = np.append(np.arange(-2, 100_003) * 1000, [0] * 5)
    quality = np.ones(len(micro_kwh), np.uint8)
    quality[::1001] = 3
    draft, segments = UtiltsDraft(DAILY), [utilts.point_segment(gs1(0)), *heading(DAILY, len(quality))]

    draft.take(segments, sized_rows(micro_kwh[None], quality[None]))

    assert draft.finished(HEAD).written() == plain(DAILY, [(segments, Values(micro_kwh, quality))])


GOLDEN_TEXT = (
    b"UNA:+.? 'LOC+172+\xc5::89'SEQ++9'QTY+136:0.3'SEQ++10'QTY+136:-0.001'STS+8+56'SEQ++11'QTY+136:NULL'STS+8+46'"
    b"IDE'SEQ++1'QTY+136:12'STS+8+113'SEQ++2'QTY+136:0'STS+8+21'UNZ'"
)
# Worked out from the layout's description. Databases hold this for six years: never change it to suit the code.
GOLDEN_LAYOUT = (
    bytes.fromhex("0001  a6000000 21000000 ffffffffffffffff e8030000 02")
    + b"UNA:+.? 'LOC+172+\xc5::89'\x00IDE'\x00UNZ'"
    + bytes.fromhex("09000000 03000000 01000000 02000000  2d0001e101 0100002e00  0102000304")
)


def test_the_stored_layout_reads_as_it_always_has():
    assert outbound.unpacked(zstandard.compress(GOLDEN_LAYOUT)) == GOLDEN_TEXT


def test_a_message_that_comes_back_with_another_size_is_an_error():
    with pytest.raises(ValueError, match="of 165 bytes comes back as 166"):
        outbound.unpacked(zstandard.compress(GOLDEN_LAYOUT.replace(b"\xa6", b"\xa5")))


def test_a_damaged_row_is_an_error_and_never_another_message():
    packed, text = random_message(4)
    row = stored(packed)
    cut = [row[:size] for size in range(len(row))]
    flipped = [row[:at] + bytes([row[at] ^ 1 << bit]) + row[at + 1 :] for at in range(len(row)) for bit in range(8)]

    def read(damaged):
        try:
            return outbound.unpacked(damaged)
        except zstandard.ZstdError:
            return None

    assert set(map(read, cut + flipped)) <= {None, text}


def mailed(rows, count, *, one_by_one):
    """Return the interchanges that a mailing makes of some points."""
    sent = []
    with (
        patch.object(send, "send", lambda _, interchanges: sent.extend(interchanges)),
        patch.object(send, "letterhead", return_value=HEAD),
    ):
        mailing = send.Mailing(Mock(), "TES", "point values", "80001")
        if one_by_one:
            for point, rest, *row in zip(*rows, strict=True):
                mailing.add("70001", DAILY, [utilts.point_segment(point), *rest], START, START + count, Values(*row))
        else:
            mailing.add_points("70001", DAILY, rows, START, START + count)
        assert mailing.finish() == len(sent)
    return sent


def households(points, count):
    wh = np.random.default_rng(1).gamma(4, 50, (points, count)).astype(np.int64)
    ids = [gs1(7 * number) for number in range(points)]
    return PointRows(ids, [heading(DAILY, count)] * points, wh * 1000, np.ones(wh.shape, np.uint8))


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_message_is_filled_to_a_megabyte_or_999_transactions(one_by_one):
    rows = households(900, 96)
    bodies = [each.body.written() for each in mailed(rows, 96, one_by_one=one_by_one)]
    short = mailed(households(1000, 1), 1, one_by_one=one_by_one)

    assert [970_000 < len(body) <= 1_000_000 for body in bodies] == [True, True, False]
    assert [point for body in bodies for point, _, _ in points_in(body)] == rows.points
    assert [(each.transactions, each.period) for each in short] == [(999, (START, START + 1)), (1, (START, START + 1))]


def test_full_messages_that_are_stored_in_turns_keep_their_order(monkeypatch):
    monkeypatch.setattr(send, "_STORED_AT_ONCE", 2)
    rows = households(4 * 999, 1)

    sent = mailed(rows, 1, one_by_one=False)

    assert [point for each in sent for point, _, _ in points_in(each.body.written())] == rows.points


def test_a_households_value_is_stored_in_little_more_than_a_byte():
    [sent] = mailed(households(300, 96), 96, one_by_one=False)

    assert len(stored(sent.body)) < 1.35 * 300 * 96


def test_values_that_are_changed_after_they_were_added_go_as_they_were():
    rows, draft = households(1, 4), UtiltsDraft(DAILY)
    text = plain(DAILY, [([utilts.point_segment(gs1(0)), *rows.headings[0]], Values(rows[2][0], rows[3][0]))])
    draft.take_points(rows, sized_rows(rows.micro_kwh, rows.quality), 0, START, START + 4)

    rows.micro_kwh[:], rows.quality[:] = 0, 2

    assert draft.finished(HEAD).written() == text


@pytest.mark.parametrize(
    ("quality", "counted", "ending"),
    [
        (1, 2, b"SEQ++2'QTY+136:-2'UNT"),
        (3, 2, b"SEQ++2'QTY+136:-2'STS+8+113'UNT"),
        (0, 2, b"SEQ++2'QTY+136:-2'STS+8+46'UNT"),
        (3, 1, b"SEQ++2'QTY+136:-2'STS+8+113'CCI+++Z01:SVK:260'CAV+:::1'UNT"),
    ],
)
def test_a_sum_keeps_its_figure_and_its_count_of_points_whatever_its_quality(quality, counted, ending):
    form, key = UtiltsForm("E31", utilts.SUPPLIER, utilts.SETTLING), AggregateKey("consumption", "TES")
    figures, qualities, counts = np.array([[1_500_000, -2_000_000], [1, quality], [2, counted]])
    segments, values = utilts.aggregate_transaction(
        form, Aggregate(key, START, START + 2, figures, qualities, 2, counts), NOW
    )

    assert b"'SEQ++1'QTY+136:1.5'" + ending in plain(form, [(segments, values)])
