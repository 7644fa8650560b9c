"""Passing over the transactions and verdicts that kvart writes by the million, without parsing them.

Each pattern admits only what the rules do. All else goes to the plain check, which is the reference.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from kvart.formats.edifact.conformance.table import Segments, has_right_check_digit
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, END, Stretch

T = TypeVar("T")

_MOST_HEADINGS = 10_000
_GS1_WEIGHTS = np.array([3, 1] * 9)


def _compiled(pattern: str) -> re.Pattern[bytes]:
    """Compile a pattern that has `'`, `~` and `;` for the separators, and `TEXT` for a component."""
    # One range is matched twice as fast as "no separator". It leaves control characters to the plain check.
    pattern = pattern.replace("TEXT", r"[ -\xff]{1,70}+")
    return re.compile(pattern.encode().translate(bytes.maketrans(b"'~;", END + ELEMENT + COMPONENT)))


def _observations(number: str) -> re.Pattern[bytes]:
    reading = rf"'QTY~220;{number}'DTM~597;\d{{12}};203'CCI~~~E22;;260'CAV~E2[678];;260"
    opening = r"'SEQ~~\d++'RFF~AES;TEXT"
    readings = rf"{opening}'RFF~MG;TEXT{reading}(?:{opening}(?:'RFF~MG;TEXT)?+{reading})*+"
    energy = rf"'SEQ~~\d++'QTY~136;(?:-?{number}(?:'STS~8~(?:21|56|113))?+|NULL'STS~8~46)"
    return _compiled(f"(?:{readings})?+(?:{energy})++(?='IDE~|'UNT~)")


_HEADING = _compiled(r"'IDE~24~TEXT'LOC~172~(?:(\d{18});;9|TEXT;;89)((?:'(?:LOC|LIN|DTM|STS|MEA|CCI|CAV)~[^']*+)++)")
_QUARTERS, _MONTHS = _observations(r"\d++(?:\.\d{1,3}+)?+"), _observations(r"\d++")
_IN_QUARTERS = b"DTM" + ELEMENT + COMPONENT.join((b"354", b"15", b"806")) + END
_ACCEPTANCES = _compiled("(?:'ERC~100;;260'FTX~AAO~~~OK'RFF~DM;TEXT'RFF~ACW;TEXT)++")

# What stands between the point and the observations, in E66 transactions that have passed the plain check.
_sound_headings: dict[bytes, re.Pattern[bytes]] = {}


def in_unusual(transactions: Stretch, check: Callable[[Stretch], Sequence[T]]) -> Iterator[T]:
    """Yield what `check` finds in an E66's transactions, but spare it those that are like one found sound."""
    text, position, stop = transactions.text, transactions.start, transactions.stop
    data = text.data
    # Segments are counted only when one has to be named.
    counted, number = position, transactions.number
    while position < stop:
        heading = _HEADING.match(data, position, stop)
        known = heading and _sound_headings.get(heading[2])
        has_sound_point = heading and (not heading[1] or has_right_check_digit(heading[1].decode()))
        if heading and known and has_sound_point and (rest := known.match(data, heading.end())):
            position = rest.end()
            continue
        number += data.count(END, counted, position)
        counted = position
        transaction, _ = Stretch(text, position, stop, number).split_at(b"IDE" + ELEMENT, 1)
        yield from (found := check(transaction))
        if heading and not found:
            _remember(data, heading)
        position = transaction.stop


def _remember(data: bytes, heading: re.Match[bytes]) -> None:
    is_in_quarters = heading[2].count(b"DTM" + ELEMENT + b"354") == 1 and _IN_QUARTERS in heading[2]
    observations = _QUARTERS if is_in_quarters else _MONTHS
    # Only a transaction with energy shows that its heading has all that energy calls for.
    if observations.match(data, heading.end()):
        if len(_sound_headings) >= _MOST_HEADINGS:
            _sound_headings.clear()
        _sound_headings[heading[2]] = observations


def unusual_points(points: Sequence[str]) -> list[int]:
    """Return the places of the ids that are not GS1 numbers with a right check digit."""
    length = len(_GS1_WEIGHTS)
    fitted = "".join([point if len(point) == length else " " * length for point in points])
    digits = np.frombuffer(fitted.encode("ascii", "replace"), np.uint8).reshape(-1, length) - ord("0")
    places: list[int] = np.flatnonzero((digits > 9).any(axis=1) | (digits @ _GS1_WEIGHTS % 10 != 0)).tolist()
    return places


def accepts_all(family: str, header: Segments, verdicts: Stretch) -> bool:
    """Tell whether these are the sound verdicts of a positive APERAK on a UTILTS."""
    is_positive = family == "APERAK on UTILTS" and "BGM" in header and header["BGM"].get(1) == "312"
    return is_positive and bool(_ACCEPTANCES.fullmatch(verdicts.text.data, verdicts.start, verdicts.stop))
