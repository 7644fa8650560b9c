"""Interchanges are searched and translated with the processor's vector instructions, and as Python itself would."""

from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.formats.edifact.syntax import END, Stretch, Text, normalised

# Long enough to fill several vectors, and to end anywhere within one.
PIECES = st.sampled_from([b"\x1cIDE\x1d", b"\x1cIDE", b"\x1cUN", b"\x1c", b"I", b"\xc5", b"0" * 29, b"0" * 61])
TEXTS = st.lists(PIECES, max_size=20).map(b"".join)


@settings(deadline=None, max_examples=200)
@given(TEXTS, st.sampled_from([b"\x1cIDE\x1d", b"\x1cUN", b"\x1c"]), st.data())
def test_a_search_and_a_count_keep_within_their_offsets(data, wanted, drawing):
    start, stop = drawing.draw(st.integers(0, len(data) + 3)), drawing.draw(st.integers(0, len(data)))
    places = [place for place in range(start, stop) if data[place:stop].startswith(wanted)]

    assert Text(data, "latin-1", ".").find(wanted, start, stop) == min(places, default=stop)
    assert Stretch(Text(data, "latin-1", "."), min(start, stop), stop, 1).count(wanted[1:]) == len(places)


def test_every_byte_is_translated_alike_with_and_without_line_breaks():
    every_byte = bytes(byte for byte in range(256) if byte not in b"\r\n")
    for length in range(2 * len(every_byte)):
        body = b"UNB" + (every_byte * 2)[:length] + b"'"

        assert normalised(body) == normalised(body + b"\r\n")


def test_each_part_has_the_number_of_its_first_segment():
    text = normalised(b"IDE+1'A'B'IDE+2'IDE+3'C'")
    segments = Stretch(text, 0, text.data.rindex(END), 10)

    assert [part.number for part in segments.split(b"IDE")] == [10, 13, 14]
    assert [part.number for part in segments.split(b"IDE", least_bytes=11)] == [10, 14]
