"""How many cores this process may use."""

import os
from contextlib import suppress
from pathlib import Path

_CONTROL_GROUP = Path("/sys/fs/cgroup")
# A container's quota of CPU time and its period, in control groups 2 and 1.
_QUOTA_FILES = ("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")


def usable_cores(control_group: Path = _CONTROL_GROUP) -> float:
    """Return the cores that this process is allowed on, or its container's limit if that is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _QUOTA_FILES:
        # Without a limit, the quota is "max" or -1.
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (control_group / name).read_text().split())
            if quota > 0:
                return min(cores, quota / period)
    return cores
