"""The figures that are reported between the market's parties (EIFS 2025:1, 7–9 kap.)."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from kvart.domain.energy import ESTIMATED, MEASURED, PARTIAL, Energies
from kvart.domain.integers import Quarter

MICRO_PER_WH = 1000

# The quality of a sum that lacks some of its parts. It is stored.
INCOMPLETE = PARTIAL
# The quality with which a figure is reported while a final one is to replace it. It is stored with what was sent.
PRELIMINARY = 4

AggregateKind = Literal[
    "consumption",
    "production",
    "exchange",
    "profile",
    "losses",
    "final_share",
    "final_losses",
    "preliminary_share",
    "preliminary_losses",
    "preliminary_total",
    "other",
    # Only a table that is compared has these.
    "residual",
    "unassigned_consumption",
    "unassigned_production",
]


class AggregateKey(NamedTuple):
    """What a sum is of. A party that is left out is summed over. It is stored by position: add fields last."""

    kind: AggregateKind
    area: str
    supplier: str | None = None
    brp: str | None = None
    type: str | None = None
    neighbour: str | None = None
    point: str | None = None

    @property
    def is_share(self) -> bool:
        return self.kind.startswith(("final", "preliminary"))


@dataclass(frozen=True, slots=True)
class Aggregate:
    """A series with a figure per quarter, or a share with one for its month."""

    key: AggregateKey
    start: Quarter
    stop: Quarter
    micro_kwh: Energies
    quality: Energies
    # How many points belong in the sum, and how many each figure has a value from.
    points: int | None = None
    counted: Energies | None = None

    def content(self) -> tuple[object, ...]:
        return tuple(self.key), self.start, self.stop, self.points, self.micro_kwh.tolist(), self.quality.tolist()


def in_whole_wh(micro_kwh: Energies) -> Energies:
    """Round each row's running total, halves away from zero, so that its sum is off by half a Wh at most."""
    has_fractions = (micro_kwh // MICRO_PER_WH * MICRO_PER_WH != micro_kwh).any(axis=-1)
    if not has_fractions.any():
        return micro_kwh
    running = micro_kwh[has_fractions].cumsum(axis=-1)
    rounded = np.sign(running) * ((np.abs(running) + MICRO_PER_WH // 2) // MICRO_PER_WH) * MICRO_PER_WH
    steps = micro_kwh.copy()
    steps[has_fractions] = np.diff(rounded, axis=-1, prepend=0)
    return steps


def qualities_of(expected: Energies, known: Energies, estimated: Energies) -> Energies:
    """Each is a number of points per quarter."""
    return np.where(known < expected, INCOMPLETE, np.where(estimated > 0, ESTIMATED, MEASURED))


@dataclass(frozen=True, slots=True)
class AggregateFact:
    """A sum as another party has it. It is compared with kvart's own, and changes nothing."""

    where: str
    aggregate: Aggregate
    updated: datetime
    # The time series product, as it was sent. If kvart does not know it, the kind is inferred and has no type.
    product: str
    is_known: bool


@dataclass(frozen=True, slots=True)
class AnswerFact:
    """A recipient's acknowledgement (1 kap. 4 §) of the interchange or document with a certain id."""

    where: str
    of: str
    # A verdict on the syntax alone says nothing yet of the content.
    on_syntax: bool
    # Transactions or points. With none in either, all of it is accepted.
    accepted: tuple[str, ...] = ()
    # Each with the reason. An empty name stands for all of it.
    refused: tuple[tuple[str, str], ...] = ()
