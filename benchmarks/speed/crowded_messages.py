"""Peak memory for the largest message when it holds as many series or points as it can."""

from collections.abc import Iterator

from benchmarks.speed.message_memory import CROWDED, peaks
from benchmarks.speed.rig import Finding, Rig


def measure(rig: Rig) -> Iterator[Finding]:
    return peaks(rig, CROWDED)
