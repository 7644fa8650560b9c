"""An APERAK names each transaction, whatever else holds the letters of IDE."""

from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.formats.edifact.acknowledging import transaction_ids
from kvart.formats.edifact.syntax import Stretch, normalised

TRANSACTIONS = ["IDE+24+A-1", "IDE+24+IDE:I", "IDE+24+Å?'IDE?+", "IDE+24", "IDE+", "IDE++I+I"]
OTHERS = ["IDE", "I", "", "XIDE+24+B", "RFF+IDE+24+C", "CCI+++E12", "SEQ++1", "QTY+136:0.125"]


@settings(deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(TRANSACTIONS + OTHERS), max_size=8))
def test_the_ids_are_those_of_the_parsed_segments_between_the_offsets(segments):
    text = normalised("'".join(["IDE+24+BEFORE", *segments, "IDE+24+AFTER'"]).encode("latin-1"))
    start, stop = len("'IDE+24+BEFORE"), len(text.data) - len("'IDE+24+AFTER'")
    parsed = [segment for segment in Stretch(text, start, stop, 2) if segment.tag == "IDE" and segment.elements]

    assert transaction_ids(text, start, stop) == [segment.get(2) for segment in parsed]
