"""Holds every interchange that a test has kvart store for sending to the guides' field rules."""

import re
from contextlib import contextmanager
from unittest.mock import patch

from kvart.formats.edifact.conformance.check import breaches
from kvart.formats.edifact.utilts_draft import PackedUtilts
from kvart.market.ediel.queries import outbound

# What only the structure can supply, and most tests leave out or abbreviate: ids such as S1, and master data.
_IDS = r"(207|208|209|260[abc]?|262|510|S002|S003), .* must be (an Ediel id|a GS1|three char|an id with ZZ)"
_LEFT_OUT = {
    "PRODAT": r"(213|214|218|224|225|227|228|231|232|233|234|262|316|319), .* is missing|242, .* must be"
    r"|(224|225|226|227), .* must be at most",
    "UTILTS": r"(224|262|510|527), .* is missing|511, the product's type .* must be|311, .* must be one for E66",
}
# A cancellation tells nothing of the point to a supplier that it was never confirmed to.
_WITHHELD = r"(217|222|242|254|306|508), .* is missing"
# What a reply repeats of the message that it answers, which may be what was wrong with that.
_REPEATED = r"(311|312|502|504|509|511|245|223|529|260[abc]|0020|S002|S003), "


def unexcused(type, body):
    """Return the breaches that are kvart's own doing."""
    is_reply = type in ("CONTRL", "APERAK", "UTILTS ERR")
    excuses = [_IDS, _REPEATED if is_reply else _LEFT_OUT[type.split()[0]]]
    if type == "PRODAT Z04" and b"CAV+Z24'" in body and b"DTM+354" not in body:
        excuses.append(_WITHHELD)
    excused = re.compile(f"field ({'|'.join(excuses)})")
    return [
        f"{type}, {breach.where}: {breach.reason}"
        for breach in breaches(body)
        if not (breach.is_warning and breach.field) and not excused.match(breach.reason)
    ]


@contextmanager
def watched():
    """Give a list that gathers what is wrong with the messages of this process, bundled replies among them."""
    found, add = [], outbound.add

    def checked_add(connection, messages, **options):
        for message in messages:
            is_bundle = isinstance(message, outbound.Bundle)
            for about, body in [(entry, entry.body) for entry in message.entries] if is_bundle else [message]:
                text = body.written() if isinstance(body, PackedUtilts) else body
                if text.startswith(b"UNA:+.? 'UNB"):
                    found.extend(unexcused(about.type, text))
        add(connection, messages, **options)

    with patch.object(outbound, "add", checked_add):
        yield found
