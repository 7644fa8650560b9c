"""The figures that are reported between the market's parties (EIFS 2023:1, 7–9 kap.)."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from kvart.domain.energy import ESTIMATED, MEASURED, PARTIAL, Energies
from kvart.domain.series import ESTIMATES, KNOWN, Sums

MICRO_PER_WH = 1000

# The quality of a sum that lacks some of its parts. It is stored.
INCOMPLETE = PARTIAL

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
    start: int
    stop: int
    micro_kwh: Energies
    quality: Energies
    # How many points belong in the sum, and how many each figure has a value from.
    points: int | None = None
    counted: Energies | None = None


def in_whole_wh(micro_kwh: Energies) -> Energies:
    """Round each row's running total, halves away from zero, so that its sum is off by half a Wh at most."""
    if not (micro_kwh % MICRO_PER_WH).any():
        return micro_kwh
    running = micro_kwh.cumsum(axis=-1)
    rounded = np.sign(running) * ((np.abs(running) + MICRO_PER_WH // 2) // MICRO_PER_WH) * MICRO_PER_WH
    steps: Energies = np.diff(rounded, axis=-1, prepend=0)
    return steps


def qualities_of(sums: Sums, expected: Energies) -> Energies:
    return np.where(sums[KNOWN] < expected, INCOMPLETE, np.where(sums[ESTIMATES] > 0, ESTIMATED, MEASURED))
