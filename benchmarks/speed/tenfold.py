"""Ten times the load against its time, measured so that a slow spell of the machine does not fall on one side alone."""

from collections.abc import Iterator, Sequence
from statistics import fmean, median

from benchmarks.speed.rig import Finding

_TARGET = 12


def tenfold(what: str, small: Sequence[float], large: Sequence[float]) -> Finding:
    """Set each large run against the small ones' mean, since a large run also averages fast and slow spells."""
    note = f"{median(large):.3g} s against {fmean(small):.3g} s"
    return Finding(what, [each / fmean(small) for each in large], at_most=_TARGET, note=note)


def tenfold_by_steps(what: str, small: Sequence[float], large: Sequence[float]) -> Finding:
    """For runs of like steps, where the large is scaled to ten times the small. Means, so that every stall counts."""
    note = f"{fmean(large) * 1000:.1f} ms each against {fmean(small) * 1000:.1f} ms"
    return Finding(what, [10 * fmean(large) / fmean(small)], at_most=_TARGET, note=note)


def alongside(small: Iterator[float], large: Iterator[float], counts: tuple[int, int]) -> tuple[list[float], ...]:
    """Spread a short run's steps evenly among a long one's, and return the seconds of each run's steps."""
    turns = sorted(((step + 0.5) / count, side) for side, count in enumerate(counts) for step in range(count))
    runs, seconds = (small, large), tuple(list[float]() for _ in counts)
    for _, side in turns:
        seconds[side].append(next(runs[side]))
    return seconds
