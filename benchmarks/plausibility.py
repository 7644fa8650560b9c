"""Run the plausibility checks on real loads: as they are, and with a wrong constant from some quarter on.

python benchmarks/plausibility.py FOLDER
"""

import argparse
import sys
from fractions import Fraction
from pathlib import Path
from statistics import median

import numpy as np

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import Energies
from kvart.settlement.estimation.rules import plausibility

FACTORS = [Fraction(3, 2), Fraction(2), Fraction(10), Fraction(1, 10), Fraction(1000)]


def whole_days(energy: Energies) -> Energies:
    return energy[: len(energy) // QUARTERS_PER_DAY * QUARTERS_PER_DAY]


def false_alarms(energy: Energies) -> tuple[int, int]:
    """Count the jumps and the zero runs in values that are taken to be right."""
    energy = whole_days(energy)
    measured = np.ones(len(energy), np.bool_)
    return len(plausibility.jumps(energy, measured)), len(plausibility.zero_runs(energy, measured, "consumption"))


def false_jumps_in_parts(energy: Energies) -> int:
    """Count the days flagged in any 24 days alone, as for a point that is new or whose later values have not come."""
    days = set()
    for first in range(0, len(whole_days(energy)) - 23 * QUARTERS_PER_DAY, QUARTERS_PER_DAY):
        part = energy[first : first + 24 * QUARTERS_PER_DAY]
        days |= {
            (first + jump.start) // QUARTERS_PER_DAY for jump in plausibility.jumps(part, np.ones(len(part), bool))
        }
    return len(days)


def trials(energy: Energies, factor: Fraction, *, keep_step: bool) -> list[tuple[bool, int] | None]:
    """Scale from a quarter of each third day. Where it is found, say if the factor is right and how far off it is."""
    results: list[tuple[bool, int] | None] = []
    for day in range(15, len(energy) // QUARTERS_PER_DAY - 8, 3):
        values = energy[(day - 15) * QUARTERS_PER_DAY : (day + 9) * QUARTERS_PER_DAY].copy()
        start = 15 * QUARTERS_PER_DAY + day * 28 % QUARTERS_PER_DAY
        values[start:] = values[start:] * factor.numerator // factor.denominator
        if not keep_step:
            # One micro-kWh here and there hides the step, as rounding after the constant would.
            values += (values > 0) * (np.arange(len(values)) % 2)
        found = plausibility.jumps(values, np.ones(len(values), np.bool_))
        near = [jump for jump in found if abs(jump.start - start) <= 2 * QUARTERS_PER_DAY]
        results.append((near[0].factor == factor, abs(near[0].start - start)) if near else None)
    return results


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1]))
    from benchmarks.estimates import loads

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    energies = {load.name: load.energy for part in loads(parser.parse_args().folder) for load in part}
    print("| Load | Days | False jumps | False zero runs | False jumps in any 24 days alone |\n|---|--:|--:|--:|--:|")
    for name, energy in energies.items():
        counts = len(energy) // QUARTERS_PER_DAY, *false_alarms(energy), false_jumps_in_parts(energy)
        print(f"| {name} | {' | '.join(map(str, counts))} |")
    print("\n| Factor | Step shows | Trials | Found | Factor right | Quarters off, median |\n|---|---|--:|--:|--:|--:|")
    for keep_step in (True, False):
        for factor in FACTORS:
            results = [each for energy in energies.values() for each in trials(energy, factor, keep_step=keep_step)]
            found = [each for each in results if each]
            off = f"{median(quarters for _, quarters in found):.0f}" if found else "-"
            named = sum(right for right, _ in found)
            print(f"| {factor} | {'yes' if keep_step else 'no'} | {len(results)} | {len(found)} | {named} | {off} |")


if __name__ == "__main__":
    main()
