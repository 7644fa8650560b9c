from struct import pack

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kvart.domain.values.matrix import NEVER
from kvart.store.engine.packed_integers import (
    pack_days,
    pack_rows,
    pack_stamps,
    rows_by_layout,
    unpack_rows,
    unpack_stamps,
)

AT_A_LIMIT = [sign * (2**bits + off) for bits in (7, 8, 15, 16, 31, 32, 61) for off in (-1, 0, 1) for sign in (1, -1)]
INTEGERS = st.one_of(
    st.sampled_from(AT_A_LIMIT), st.integers(-300, 300), st.integers(0, 70_000).map(lambda n: n * 1000)
)


@given(arrays(np.int64, st.tuples(st.integers(0, 6), st.integers(1, 5)), elements=INTEGERS))
def test_rows_come_back_as_they_were(rows):
    assert np.array_equal(unpack_rows(pack_rows(rows), rows.shape[1]), rows)


@given(arrays(np.int32, st.tuples(st.integers(1, 4), st.just(96)), elements=st.integers(0, 5)))
def test_stamps_come_back_as_they_were(ranks):
    stamps = np.array([NEVER, (-5, 1, 1), (7, 1, 2), (7, 1, 3), (7, 2, 1), (2**60, 0, 0)])

    found_ranks, found_stamps = unpack_stamps(pack_stamps(ranks, stamps))

    assert np.array_equal(found_stamps[found_ranks], stamps[ranks])


def test_the_stored_layout_is_as_documented():
    # Thousands (128), a base of one signed byte (0 × 8) and distances of two bytes (2).
    assert pack_rows(np.array([[5_000, 305_000]])) == [bytes([130, 5, 0, 0, 44, 1])]
    # A base of two bytes (1 × 8), and no distances since all are equal.
    assert pack_rows(np.array([[-257, -257]])) == [bytes([8, 255, 254])]


def test_days_of_every_width_come_back_as_they_were_among_rows_in_whole_bytes():
    random = np.random.default_rng(1)
    days = []
    for largest in sorted({2**bits + off for bits in range(35) for off in (-1, 0)}):
        for base in (0, -5, 200, -40_000, 2**40):
            distances = random.permutation([0, largest, *random.integers(0, largest + 1, 94)])
            days += [base + distances, 1000 * (base + distances)]
    rows, packed = np.array(days * 2), pack_days(np.array(days)) + pack_rows(np.array(days))
    wanted, found = random.permutation(len(rows)), np.zeros_like(rows)

    for which, bases, distances, unit in rows_by_layout(packed, 96, wanted):
        assert which.tolist() == wanted[np.isin(wanted, which)].tolist()
        found[which] = unit * (bases + distances.astype(np.int64))

    assert np.array_equal(found, rows)
    assert np.array_equal(unpack_rows(packed, 96), rows)


def test_a_days_planes_are_stored_as_documented():
    quality, energy = np.ones((1, 96), np.uint8), np.full((1, 96), 5_000)
    quality[0, 9] = 2
    energy[0, :2] += 1000 * np.array([0x207, 0x100])

    # Planes (64), of which there is one. The base is 1, and the tenth value is one more.
    assert pack_days(quality) == [bytes([65, 1, 0, 0b0100_0000]) + bytes(10)]
    # Thousands (128), and two planes (64 + 2) after the low bytes (32).
    low, ninth_bits, tenth_bits = b"\x07" + bytes(95), b"\x40" + bytes(11), b"\x80" + bytes(11)
    assert pack_days(energy) == [bytes([226, 5]) + low + ninth_bits + tenth_bits]


def test_a_day_of_one_quality_is_packed_as_it_always_was():
    """Queries compare such days by their bytes."""
    assert pack_days(np.repeat(np.arange(4, dtype=np.uint8), 96).reshape(4, 96)) == [bytes([0, n]) for n in range(4)]


@pytest.mark.parametrize(
    ("stamp", "stored"),
    [
        ((3_000_000, (2**32 - 1) * 10**6, 2**40), pack("<IIq", 3, 2**32 - 1, 2**40)),
        ((0, 0, 7), pack("<IIq", 0, 0, 7)),
        ((3_000_001, 0, 7), pack("<qqq", 3_000_001, 0, 7)),
        ((0, 2**32 * 10**6, 7), pack("<qqq", 0, 2**32 * 10**6, 7)),
        ((-(10**6), 0, 7), pack("<qqq", -(10**6), 0, 7)),
    ],
)
def test_a_days_only_stamp_is_short_if_its_times_are_whole_seconds_that_fit(stamp, stored):
    assert pack_stamps(np.ones((1, 96), np.int32), np.array([NEVER, stamp])) == [stored]

    ranks, stamps = unpack_stamps([stored, pack("<qqq", *stamp)])
    assert stamps[ranks].tolist() == [[list(stamp)] * 96] * 2


@pytest.mark.parametrize("damaged", [b"\x05\x00", b"\x40\x00", b"\x21\x00" + bytes(192), b"\x41\x00" + bytes(11)])
def test_a_row_of_no_known_form_is_not_read(damaged):
    with pytest.raises(ValueError, match="layout"):
        unpack_rows([damaged], 96)
