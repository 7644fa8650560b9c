"""An element as the texts below it, by path, so that no reader touches the tree."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from kvart.formats import fields
from kvart.formats.xml.values_fast import Twins

T = TypeVar("T")


class XmlError(Exception):
    """A fault and its place, both meant for the sender."""

    def __init__(self, where: str, reason: str) -> None:
        super().__init__(f"{where}: {reason}")
        self.where = where
        self.reason = reason


@dataclass(slots=True)
class Node:
    """An element's texts by path.

    Paths read like `Header/Identification` or `@Sequence`. One that occurs more than once has the text None.
    """

    name: str
    line: int
    texts: dict[str, str | None]
    # The values that this one stands for, itself first.
    twins: Twins | None = None

    @property
    def where(self) -> str:
        return f"line {self.line} ({self.name})"

    def fault(self, reason: str) -> XmlError:
        return XmlError(self.where, reason)

    def get(self, path: str) -> str:
        """Return a text, or "" if it is absent."""
        text = self.texts.get(path, "")
        if text is None:
            raise self.fault(f"{path} is given more than once")
        return text

    def read(self, path: str, parse: Callable[[str], T]) -> T:
        if not (text := self.get(path)):
            raise self.fault(f"{path} is missing")
        try:
            return parse(text)
        except ValueError as error:
            raise self.fault(f"{path}: {error}") from None

    def optional(self, path: str, parse: Callable[[str], T]) -> T | None:
        return self.read(path, parse) if self.get(path) else None

    def allow_only(self, paths: Collection[str]) -> None:
        """Refuse any other path. It is for the places where a misspelt name would change a figure."""
        for path in self.texts:
            if path not in paths:
                raise self.fault(f"{fields.quoted(path)} does not belong here")


def one_of(meanings: Mapping[str, T]) -> Callable[[str], T]:
    """Return a parser of a code. Senders differ in case, as in `KWH` and `kWh`."""
    folded = {code.upper(): meaning for code, meaning in meanings.items()}

    def parse(code: str) -> T:
        if code.upper() not in folded:
            raise ValueError(f"{fields.quoted(code)} is not one of {', '.join(meanings)}")
        return folded[code.upper()]

    return parse
