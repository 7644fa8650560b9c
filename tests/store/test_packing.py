import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kvart.domain.values.matrix import NEVER
from kvart.store.engine.packed_integers import pack_rows, pack_stamps, unpack_rows, unpack_stamps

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
