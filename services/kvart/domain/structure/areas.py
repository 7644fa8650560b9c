"""A network area: its terms over time, and what it has closed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.facts import Attributes
from kvart.domain.structure.placement import Holder, Settlement, text_of
from kvart.domain.timelines import Period, Timeline, clip, mapped, overlay, value_at

MARKET_TIME = {"SE": ZoneInfo("Europe/Stockholm"), "FI": ZoneInfo("Europe/Helsinki")}


class Terms(NamedTuple):
    country: str
    zone: str | None
    loss_holder: Holder
    method: str
    edition: str
    pricing: str


@dataclass(frozen=True, eq=False)
class Area:
    id: str
    attributes: Timeline[Attributes] = ()
    # Days close without gaps, so they are one period.
    closed: Period | None = None

    @cached_property
    def country(self) -> str:
        for _, _, attributes in reversed(self.attributes):
            if country := text_of(attributes, "country"):
                return country
        return "FI" if any(attributes.get("zone") == "FI" for _, _, attributes in self.attributes) else "SE"

    @property
    def time_zone(self) -> ZoneInfo:
        return MARKET_TIME[self.country]

    @cached_property
    def terms(self) -> Timeline[Terms]:
        """The terms at all times, without gaps."""
        return overlay(mapped(self.attributes, self._terms), ((BEGINNING, FOREVER, self._terms({})),))

    @cached_property
    def loss_holders(self) -> Timeline[Holder]:
        return mapped(self.terms, lambda terms: terms.loss_holder)

    def terms_at(self, quarter: int) -> Terms:
        return value_at(self.terms, quarter) or self._terms({})

    def attribute_at(self, name: str, quarter: int) -> str | None:
        return text_of(value_at(self.attributes, quarter) or {}, name)

    def closed_part(self, start: int, stop: int) -> Period | None:
        if self.closed is None:
            return None
        start, stop = max(start, self.closed[0]), min(stop, self.closed[1])
        return (start, stop) if start < stop else None

    def _terms(self, attributes: Attributes) -> Terms:
        loss_supplier = text_of(attributes, "loss_supplier")
        return Terms(
            country=self.country,
            zone=text_of(attributes, "zone"),
            loss_holder=Holder(loss_supplier, text_of(attributes, "loss_brp") if loss_supplier else None),
            method=text_of(attributes, "method") or "ordinary",
            edition=text_of(attributes, "edition") or "current",
            pricing=text_of(attributes, "pricing") or "hour",
        )


class Closing(NamedTuple):
    """Some days' series, or a month's shares, frozen as they stood before a position in the ledger."""

    position: int
    settlement: Settlement
    start: int
    stop: int
    loss_holders: Timeline[Holder]
    # The months in which the area had monthly points, so that its residual was a profile and not the losses.
    profiled_months: tuple[int, ...]


def closing_positions(closings: Iterable[Closing], settlement: Settlement, start: int, stop: int) -> Timeline[int]:
    """Return the position at which each closed part of a period was closed."""
    spans = sorted((each.start, each.stop, each.position) for each in closings if each.settlement == settlement)
    return clip(tuple(spans), start, stop)


def finnish(known: Iterable[Area]) -> set[str]:
    return {area.id for area in known if area.country == "FI"}
