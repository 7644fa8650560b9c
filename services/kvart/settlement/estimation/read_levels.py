"""Reading the levels of many points on one day. Most have one block that counts as it is stored."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from kvart.domain.calendar import QUARTERS_PER_DAY, day_start
from kvart.domain.energy import MEASURED, Energies, Mask
from kvart.domain.integers import Day
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Period, Timeline, clip, mapped, mask_of
from kvart.domain.values.channels import role_of
from kvart.settlement.derived_values.rules.outranked import with_treated
from kvart.settlement.estimation import queries
from kvart.settlement.estimation.rules import day_levels, plausibility
from kvart.settlement.estimation.rules.day_levels import NOT_COUNTED, Levels
from kvart.settlement.series import gaps
from kvart.store import blocks
from kvart.store.engine.packed_integers import unpack_rows


class Terms(NamedTuple):
    """All that a point's levels depend on besides its values. Few differ."""

    # In the area, and without what the checks do not ask about.
    placements: Timeline[Placement]
    # The lowest that has ever been stated.
    micro_kw: int

    @property
    def kinds(self) -> set[str]:
        return {kind for _, _, kind in mapped(self.placements, plausibility.kind_to_check)}

    def give_the_same(self, other: "Terms", day: Day) -> bool:
        """Tell whether a point's level on a day is the same under other terms."""
        own, others = (clip(terms.placements, day_start(day), day_start(day + 1)) for terms in (self, other))
        return own == others and (not own or (self.micro_kw, self.kinds) == (other.micro_kw, other.kinds))


def read_levels(
    connection: Connection, day: Day, names: Sequence[str], numbers: NDArray[np.int32], terms: Sequence[Terms]
) -> Levels:
    """Return the levels of some points. `numbers` has the place of each one's terms."""
    period = day_start(day), day_start(day + 1)
    stated = queries.stated_blocks(connection, names, day)
    block_counts = np.bincount(stated.owners, minlength=len(names))[: len(names)]
    rows = np.zeros(len(names) + 1, np.intp)
    rows[stated.owners] = np.arange(len(stated.owners))
    energy = unpack_rows(stated.energy, QUARTERS_PER_DAY)
    measured = _measured(stated.quality)

    levels, channels = day_levels.blank(len(names), NOT_COUNTED), set(stated.channels)
    others: list[int] = []
    for number in np.unique(numbers).tolist():
        if not (placed := clip(terms[number].placements, *period)):
            continue
        indices = np.flatnonzero((numbers == number) & (block_counts > 0))
        is_plain = block_counts[indices] == 1
        if not_as_stored := {name for name in channels if any(role_of(name, its).sign != 1 for _, _, its in placed)}:
            is_plain &= np.array([stated.channels[row] not in not_as_stored for row in rows[indices].tolist()], bool)
        plain = indices[is_plain]
        levels[plain] = _levels_of(energy[rows[plain]], measured[rows[plain]], terms[number], period)
        others += indices[~is_plain].tolist()
    if others:
        levels[others] = by_the_rules(connection, period, [names[index] for index in others], numbers[others], terms)
    return levels


def by_the_rules(
    connection: Connection, day: Period, names: Sequence[str], numbers: NDArray[np.int32], terms: Sequence[Terms]
) -> Levels:
    """As `read_levels`, by the rules for which of each point's values counts."""
    matrix = gaps.as_stated(blocks.StoredValues(connection, names, *day).current)
    levels = day_levels.blank(len(names), NOT_COUNTED)
    for number in np.unique(numbers).tolist():
        indices, placed = np.flatnonzero(numbers == number), clip(terms[number].placements, *day)
        counted = (matrix.counted_over(index, placed) for index in indices.tolist())
        energy, quality = map(np.array, zip(*counted, strict=True))
        levels[indices] = _levels_of(energy, quality == MEASURED, terms[number], day)
    levels["doubtful"][with_treated(matrix)] = True
    return levels


def _measured(qualities: Sequence[bytes]) -> Mask:
    """Tell which quarters of some blocks are measured. Most blocks have the same qualities."""
    places = dict(zip(set(qualities), count(), strict=False))
    distinct: Mask = unpack_rows(list(places), QUARTERS_PER_DAY) == MEASURED
    return distinct.take(np.fromiter(map(places.__getitem__, qualities), np.intp), axis=0)


def _levels_of(energy: Energies, measured: Mask, terms: Terms, day: Period) -> Levels:
    """Return the levels of points that have the same terms. It clears the energy where they are not placed."""
    energy[:, ~mask_of(terms.placements, *day)] = 0
    checked = mask_of(mapped(terms.placements, plausibility.kind_to_check), *day)
    zeros = min(map(day_levels.many_zeros, terms.kinds), default=QUARTERS_PER_DAY)
    levels = day_levels.levels_of(energy, measured & checked, zeros, terms.micro_kw)
    # Each kind's days are judged by themselves, which the levels cannot tell.
    levels["doubtful"] |= len(terms.kinds) > 1
    return levels
