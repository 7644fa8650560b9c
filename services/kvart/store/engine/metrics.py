"""The metrics of waiting for locks."""

from prometheus_client import Counter, Gauge

from kvart.store.engine.lock_waits import longest_wait

FROZEN = Counter("kvart_frozen_processes", "Frozen processes whose sessions were ended, to free their locks")
LONGEST_WAIT = Gauge("kvart_lock_wait_seconds", "How long the process's longest waiting write has waited for a lock")
LONGEST_WAIT.set_function(longest_wait)
