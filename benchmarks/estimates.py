"""Hide real meter values, estimate them, and compare with taking the same quarter of last week.

python benchmarks/estimates.py FOLDER          the errors on the loads that are held out
python benchmarks/estimates.py FOLDER --tune   choose the parameters, on the other loads

benchmarks/README.md names the files that FOLDER must hold.
"""

import argparse
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import QUARTERS_PER_DAY, quarter_of
from kvart.domain.energy import MEASURED, MICRO_PER_KWH, MISSING, Energies, split_hours
from kvart.domain.market_rules import MARKETS
from kvart.settlement.estimation.rules.like_days import LocalDays, Tuning
from kvart.settlement.estimation.rules.methods import TUNING, EstimateInputs, replacements

WEEK = 7 * QUARTERS_PER_DAY


class Load(NamedTuple):
    name: str
    days: LocalDays
    energy: Energies
    # The local days in which gaps are made. The first week is only history, as the baseline needs one.
    gap_days: range


class Gap(NamedTuple):
    name: str
    quarters: int
    # Whether the values after the gap have come. At the morning's report they have not.
    closed: bool


class Errors(NamedTuple):
    """In percent of the hidden energy: absolute errors per quarter and per gap, and the error of the sum."""

    quarter: float
    gap: float
    bias: float


GAPS = [
    Gap("1 hour", 4, closed=True),
    Gap("4 hours", 16, closed=True),
    Gap("1 day, nothing after", 96, closed=False),
    Gap("1 day", 96, closed=True),
    Gap("3 days, nothing after", 288, closed=False),
    Gap("7 days", 672, closed=True),
]
# The loads are households'. Shops and works differ more by weekday, so the same weekday counts at least double.
_CHOICES = {
    "short_gap": (4, 8, 16),
    "same_weekday": (128, 256, 512),
    "weekly_percent": (30, 50, 70, 85, 100),
    "level_quarters": (24, 48, 96, 192, 384),
    "level_percent": (0, 25, 50, 75, 100),
    "edge_percent": (0, 60, 70, 80, 90, 95),
}


def read_load(path: Path, country: str, time_column: int, kwh_column: int) -> Load:
    """Read an export whose values follow each other without a break."""
    lines = [line for line in path.read_text("latin-1").splitlines() if not line.startswith("#")][1:]
    rows = [line.split(";" if ";" in line else ",") for line in lines if line and "MISSING" not in line]
    first, second = (datetime.fromisoformat(row[time_column]) for row in rows[:2])
    energy = np.array([int(Decimal(row[kwh_column].replace(",", ".")) * MICRO_PER_KWH) for row in rows])
    energy = split_hours(energy) if (second - first).seconds == 3600 else energy
    start = quarter_of(first if first.tzinfo else first.replace(tzinfo=MARKETS[country].time_zone))
    days = LocalDays(start, start + len(energy), MARKETS[country].time_zone, MARKETS[country])
    return Load(path.stem, days, energy, range(8, len(days.weekday) - 1))


def loads(folder: Path) -> tuple[list[Load], list[Load]]:
    """Return the loads that parameters are chosen on, and those that are reported on."""
    quarters = read_load(folder / "fingrid-datahub-quarter-2025.csv", "FI", 5, 6)
    hours = read_load(folder / "fingrid-datahub-hour-2022.csv", "FI", 4, 5)
    return (
        [hours._replace(gap_days=hours.gap_days[::5]), quarters._replace(gap_days=range(8, 35))],
        [
            quarters._replace(gap_days=range(35, quarters.gap_days.stop)),
            read_load(folder / "fingrid-datahub-saved-by-excel.csv", "FI", 4, 5),
            read_load(folder / "ellevio-hour-2022-01.csv", "SE", 0, 1),
            # Norway keeps Swedish time. Its Maundy Thursday falls in the first week, which is only history.
            read_load(folder / "elhub-hour-2026-04.csv", "SE", 0, 3),
        ],
    )


def hidden(load: Load, gap: Gap) -> Iterator[slice]:
    """Yield a gap from each midnight, or for short ones four a day, at hours that move from day to day."""
    end = load.days.edges[min(load.gap_days.stop, len(load.days.weekday) - 1)]
    for day in load.gap_days:
        for hour in range(day % 6, 24, 6) if gap.quarters < QUARTERS_PER_DAY else [0]:
            start = int(load.days.edges[day]) + 4 * hour
            if start + gap.quarters <= end:
                yield slice(start, start + gap.quarters)


def estimated(load: Load, gap: Gap, part: slice, tuning: Tuning) -> Energies:
    quality = np.full(len(load.energy), MEASURED, np.uint8)
    quality[part.start : part.stop if gap.closed else None] = MISSING
    inputs = EstimateInputs(load.days, load.energy * quality, quality, np.ones(len(quality), np.bool_))
    return replacements(inputs, part.start, part.stop, tuning)[0]


def errors(load: Load, gap: Gap, tuning: Tuning = TUNING) -> tuple[Errors, Errors]:
    """Return kvart's errors, and those of the same quarter last week."""
    parts = list(hidden(load, gap))
    actual = np.array([load.energy[part] for part in parts])

    def score(guesses: Iterable[Energies]) -> Errors:
        wrong = np.array(list(guesses)) - actual
        sums = np.abs(wrong).sum(), np.abs(wrong.sum(axis=1)).sum(), wrong.sum()
        return Errors(*(100 * float(each / actual.sum()) for each in sums))

    return (
        score(estimated(load, gap, part, tuning) for part in parts),
        score(load.energy[part.start - WEEK : part.stop - WEEK] for part in parts),
    )


def tune(training: list[Load]) -> Tuning:
    """Change one parameter at a time, as long as that lowers the errors relative to the baseline's."""
    scores: dict[Tuning, float] = {}

    def score(tuning: Tuning) -> float:
        if tuning not in scores:
            pairs = [errors(load, gap, tuning) for load in training for gap in GAPS]
            scores[tuning] = float(np.mean([(our.quarter / its.quarter, our.gap / its.gap) for our, its in pairs]))
            print(f"{scores[tuning]:.4f} {tuning}", flush=True)
        return scores[tuning]

    best, before = TUNING, None
    while best != before:
        before = best
        for name, choices in _CHOICES.items():
            best = min((best._replace(**{name: choice}) for choice in choices), key=score)
    return best


def report(held_out: list[Load]) -> None:
    print("| Load | Gap | Gaps | Per quarter | Per gap | Bias |\n|---|---|--:|--:|--:|--:|")
    for load in held_out:
        for gap in GAPS:
            cells = " | ".join(f"{our:.1f} ({its:.1f})" for our, its in zip(*errors(load, gap), strict=True))
            print(f"| {load.name} | {gap.name} | {len(list(hidden(load, gap)))} | {cells} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tune", action="store_true")
    arguments = parser.parse_args()
    training, held_out = loads(arguments.folder)
    if arguments.tune:
        print("Best:", tune(training))
    else:
        report(held_out)


if __name__ == "__main__":
    main()
