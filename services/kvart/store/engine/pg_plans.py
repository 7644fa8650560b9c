"""Which statements are prepared on PostgreSQL, where planning a small one takes longer than running it.

A prepared statement may keep its plan until its table is next analysed. One that was made for an empty table reads all
of it for each key, so tables that can fill in seconds are planned for each time, unless a statement has only one key.
Even a steady table fills when history is loaded, so a statement that has turned slow has the plans made anew.
"""

import re
from functools import lru_cache
from time import monotonic
from typing import Any

from kvart.store.first_tables import metadata

# The execution option of a transaction whose schema is known. In any other, a statement's columns could change.
KEEPS_PLANS = "keeps_plans"
# The execution options of a statement that the worst plan makes read a table only once or twice. It is prepared
# whatever its tables are. Not for a partitioned one, since a kept plan locks every year of it.
ONE_PROBE: dict[str, Any] = {"one_probe": True}
MOST_PREPARED = 300
# These grow with areas and days, and not with points or messages.
STEADY_TABLES = frozenset(
    {
        "area_statements",
        "areas",
        "carriers",
        "closings",
        "duties",
        "last_changes",
        "locks",
        "reopened_closings",
        "report_sweeps",
        "reported_sums",
        "retractions",
        "series_days",
        "series_edges",
        "tokens",
        "unchanged_periods",
    }
)

# Preparing takes a round trip, which a command that runs a statement once should not pay.
_RUNS_BEFORE_PREPARING = 2
# Beside this, planning all the statements again costs little.
_SLOW_SECONDS = 0.02
_OPENING = re.compile(r"\s*(?:SELECT|WITH|UPDATE|DELETE|INSERT INTO \w+)")


def execute(cursor: Any, statement: str, parameters: object, context: Any) -> bool:
    """Run a statement as a prepared one if it may be, and tell whether it was. It is for SQLAlchemy's event."""
    options = context.execution_options if context else {}
    if not options.get(KEEPS_PLANS) or not (options.get("one_probe") or _may_keep_plan(statement)):
        return False
    began = monotonic()
    # Only for this statement, or the driver would also prepare whatever is run for many rows.
    cursor.connection.prepare_threshold = _RUNS_BEFORE_PREPARING
    try:
        cursor.execute(statement, parameters)
    finally:
        cursor.connection.prepare_threshold = None
    if monotonic() - began >= _SLOW_SECONDS:
        cursor.connection.execute("DISCARD PLANS")
    return True


@lru_cache(1000)
def _may_keep_plan(statement: str) -> bool:
    """Tell whether a statement reads only steady tables. Where an insert goes does not bear on its plan."""
    opening = _OPENING.match(statement)
    if opening is None:
        return False
    return STEADY_TABLES.issuperset(metadata.tables.keys() & re.findall(r"\w+", statement[opening.end() :]))
