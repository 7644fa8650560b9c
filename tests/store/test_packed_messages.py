"""The journal gives back each message byte for byte, also those that earlier releases packed."""

import json
import random
from unittest import mock

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.store import packed_messages
from kvart.store.packed_messages import Archived, origins_in, packed, unpacked

PARTS = st.sampled_from([b".", b"0", b"19", b"507", b".125", b".000", b":", b"?", b"/", b"@", b"\xb5", b"\n"])
BODIES = st.lists(st.lists(PARTS | st.binary(max_size=3), max_size=12).map(b"".join), min_size=1, max_size=4)
PADDING = b" " * 40_000


def message(body, origin="2026.123.edi"):
    return Archived(body, origin, {"unit": "0.001"}, False)


@settings(deadline=None, max_examples=200)
@given(BODIES, st.sampled_from([1, 3, 7, 2**19]))
def test_any_bytes_come_back_wherever_a_message_or_a_piece_ends(bodies, piece_bytes):
    messages = [message(body) for body in bodies]

    with mock.patch.multiple(packed_messages, _LARGE_BYTES=4, _PIECE_BYTES=piece_bytes):
        frame = packed(messages)

    assert unpacked(frame) == messages
    assert origins_in(frame) == ["2026.123.edi"] * len(bodies)


def test_the_stored_form_of_a_large_entry_never_changes():
    content = b'{"decimals_apart":[[40017,"a",{},false]]}\n1.000 2.34 .00089' + PADDING + bytes([2, 5, 0x05, 0x67])
    messages = [Archived(b"1.205 2.34 .56789" + PADDING, "a", {}, False)]

    assert unpacked(zstandard.compress(content)) == messages
    assert zstandard.decompress(packed(messages)) == content


def test_a_large_entry_of_an_earlier_release_is_read_as_it_stands():
    first, second = b"QTY+136:0.125'" * 5000, b"0.000\n"
    listed = [[len(first), "a", {}, False], [len(second), "b", {}, True]]
    frame = zstandard.compress(json.dumps(listed).encode() + b"\n" + first + second)

    assert unpacked(frame) == [Archived(first, "a", {}, False), Archived(second, "b", {}, True)]
    assert origins_in(frame) == ["a", "b"]


@pytest.mark.parametrize("change", [lambda c: c[:-2], lambda c: c[:-4], lambda c: c + b"\1\1", lambda c: c[:-1]])
def test_too_few_or_too_many_decimals_are_an_error(change):
    content = zstandard.decompress(packed([message(b"1.205 3.999" + PADDING)]))

    with pytest.raises(ValueError, match="decimals do not fit"):
        unpacked(zstandard.compress(change(content)))


def test_meter_values_take_little_more_than_their_digits():
    draw = random.Random(1).randrange
    body = b"".join(b"SEQ++%d'QTY+136:0.%03d'" % (number % 96 + 1, draw(1000)) for number in range(48_000))
    frame = packed([message(body)])

    assert unpacked(frame) == [message(body)]
    # Three random digits are 1.25 bytes.
    assert len(frame) < 1.5 * 48_000
