"""What an erasure makes of a field or a text. Every format and table asks this, so all end up saying the same."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import pairwise

from kvart.domain.facts import Attributes
from kvart.domain.structure.customers import (
    ERASED_FIELDS,
    ID,
    NAME,
    SITE_ADDRESS,
    Detail,
    Tenancy,
    customer_key,
    customer_of,
)
from kvart.domain.structure.placement import text_of

ERASED = "erased"
PSEUDONYM = re.compile(r"erased-[0-9a-f]{16}")

# A line break in JSON is written with a letter, which is no part of the next word.
_WORD = re.compile(r"(?<!\\)[^\W_]+|(?<=\\[nrt])[^\W_]+|(?<=\\)[^\W_nrt][^\W_]*")
_ANY_WORD = re.compile(r"[^\W_]+")
_WIDEST_GAP = 3
_FEW_WORDS = 50
# Anything shorter could as well be a figure, a code or a common word.
_LEAST_DIGITS, _LEAST_CHARACTERS = 8, 6

# Words in lower case.
Phrase = tuple[str, ...]
# Each point's customers.
Register = Mapping[str, Mapping[str, Tenancy]]


class Phrases:
    """Finds any of many phrases as whole words, whatever their case and the punctuation between them."""

    def __init__(self, phrases: Iterable[Phrase]) -> None:
        self._phrases = set(phrases)
        self._lengths: defaultdict[str, set[int]] = defaultdict(set)
        for phrase in self._phrases:
            self._lengths[phrase[0]].add(len(phrase))

    def matches(self, text: str) -> Iterator[tuple[Phrase, list[re.Match[str]]]]:
        """Yield each phrase that is found, with its words in the text."""
        folded = text.casefold()
        # Most of an archive is meter values, which are passed over here.
        if len(self._lengths) <= _FEW_WORDS and not any(first in folded for first in self._lengths):
            return
        if self._lengths.keys().isdisjoint((_WORD if "\\" in text else _ANY_WORD).findall(folded)):
            return
        words = list(_WORD.finditer(text))
        for index, word in enumerate(words):
            for length in self._lengths.get(word[0].casefold(), ()):
                run = words[index : index + length]
                phrase = tuple(match[0].casefold() for match in run)
                if phrase in self._phrases:
                    gaps = [text[a.end() : b.start()] for a, b in pairwise(run)]
                    # Two numbers with anything else between them are two figures.
                    is_number = "".join(phrase).isdigit()
                    if all(gap in ("-", "+", "?+") if is_number else len(gap) <= _WIDEST_GAP for gap in gaps):
                        yield phrase, run

    def occur_in(self, text: str) -> bool:
        return any(self.matches(text))

    def blanked(self, text: str) -> str:
        """Replace words and nothing between them, so that no syntax is broken."""
        pieces: list[str] = []
        place = 0
        for start, stop in sorted({word.span() for _, run in self.matches(text) for word in run}):
            pieces += text[place:start], ERASED
            place = stop
        return "".join([*pieces, text[place:]])


class Eraser:
    """Knows the details of the customers who are erased, and which of them also belong to someone who stays.

    `pseudonyms` are by customer key. `other_texts` must survive, such as the ids of points and parties.
    """

    def __init__(self, pseudonyms: Mapping[str, str], register: Register, other_texts: Iterable[str]) -> None:
        self._pseudonyms = pseudonyms
        self._register = register
        self._own: dict[str, set[Detail]] = {}
        self._shared: set[tuple[str, Detail]] = set()
        wanted = {phrase for key in pseudonyms for phrase in _phrases(ID, key)}
        staying = set(other_texts)
        for point, customers in register.items():
            own, others = _details_at(customers, pseudonyms)
            staying.update(value for _, value in others)
            if own:
                self._own[point] = own - others
                self._shared.update((point, detail) for detail in own & others)
                wanted.update(phrase for detail in own for phrase in _phrases(*detail))
        shared = _found_in(staying, wanted)
        # What names only these customers, and what may as well name someone who stays.
        self.phrases, self.ambiguous = Phrases(wanted - shared), Phrases(shared)

    @property
    def points(self) -> set[str]:
        return set(self._own)

    def is_erased(self, attributes: Attributes) -> bool:
        return customer_of(attributes) in self._pseudonyms

    def replacements(self, point: str | None, attributes: Attributes) -> dict[str, str]:
        """Return the new value of each field that is to go, of what one entry says about a point."""
        key = customer_of(attributes)
        given = [(name, text_of(attributes, name) or "") for name in ERASED_FIELDS]
        if key in self._pseudonyms:
            going = [detail for detail in given if not self._is_shared_address(point, detail)]
        elif key is None or PSEUDONYM.fullmatch(key):
            going = [detail for detail in given if detail in self._own.get(point or "", ())]
        elif self._is_misnumbered(point or "", key, attributes):
            return {name: ERASED for name, value in given if value and name != SITE_ADDRESS}
        else:
            return {}
        return {name: self._replacement(name, value) for name, value in going if value}

    def _replacement(self, name: str, value: str) -> str:
        return self._pseudonyms[customer_key(value)] if name == ID else ERASED

    def _is_shared_address(self, point: str | None, detail: Detail) -> bool:
        """Return whether it is the installation's address, and also that of someone who stays."""
        name, _ = detail
        return name == SITE_ADDRESS and (point, detail) in self._shared

    def _is_misnumbered(self, point: str, key: str, attributes: Attributes) -> bool:
        """Return whether it has the customer's name with an id that the point never had, as a refused request may."""
        return (NAME, text_of(attributes, NAME)) in self._own.get(point, ()) and key not in self._register[point]

    def attributes(self, point: str, attributes: Attributes) -> Attributes:
        return {**attributes, **self.replacements(point, attributes)}


def _details_at(customers: Mapping[str, Tenancy], erased: Container[str]) -> tuple[set[Detail], set[Detail]]:
    """Return the details of a point's customers who are erased, and of those who stay."""
    going: set[Detail] = set()
    staying: set[Detail] = set()
    for key, tenancy in customers.items():
        if PSEUDONYM.fullmatch(key):
            continue
        if key in erased:
            going.update(tenancy.details)
        else:
            staying.update(tenancy.details)
    return going, staying


def _found_in(texts: set[str], phrases: set[Phrase]) -> set[Phrase]:
    """Return the phrases that any of the texts holds, whichever way round a name is written."""
    finder = Phrases(phrases)
    turned = {" ".join(reversed(text.split(", "))) for text in texts if ", " in text}
    found = {phrase for text in texts | turned for phrase, _ in finder.matches(text)}
    return found | ({phrase[::-1] for phrase in found} & phrases)


def _phrases(name: str, value: str) -> Iterator[Phrase]:
    """Yield the ways in which free text may give a detail."""
    spellings = [value]
    parts = value.split(", ")
    if name == ID and len(key := customer_key(value)) == 10 and key.isdigit():
        spellings += [f"{century}{key[:6]}{mark}{key[6:]}" for century in ("", "16", "19", "20") for mark in ("", "-")]
    elif name == NAME:
        first, _, last = value.rpartition(" ")
        spellings += [" ".join(reversed(parts)), f"{last} {first}"]
    elif name != ID and " " in parts[0]:
        spellings.append(parts[0])
    for spelling in spellings:
        words = tuple(_ANY_WORD.findall(spelling.casefold()))
        joined = "".join(words)
        is_enough = len(joined) >= (_LEAST_DIGITS if joined.isdigit() else _LEAST_CHARACTERS)
        if is_enough and ERASED not in words and (name == ID or len(words) > 1):
            yield words
