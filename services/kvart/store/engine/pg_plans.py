"""Which statements are prepared on PostgreSQL, where planning a small one takes longer than running it.

A prepared statement may keep its plan until its table is next analysed. One that was made for an empty table reads all
of it, so tables that can fill in seconds are planned for each time, by their size just then.
"""

import re
from functools import lru_cache
from typing import Any

from kvart.store.first_tables import metadata

# The execution option of a transaction whose schema is known. In any other, a statement's columns could change.
KEEPS_PLANS = "keeps_plans"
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
_OPENING = re.compile(r"\s*(?:SELECT|WITH|UPDATE|DELETE|INSERT INTO \w+)")


def execute(cursor: Any, statement: str, parameters: object, context: Any) -> bool:
    """Run a statement as a prepared one if it may be, and tell whether it was. It is for SQLAlchemy's event."""
    if context is None or not context.execution_options.get(KEEPS_PLANS) or not _may_keep_plan(statement):
        return False
    # Only for this statement, or the driver would also prepare whatever is run for many rows.
    cursor.connection.prepare_threshold = _RUNS_BEFORE_PREPARING
    try:
        cursor.execute(statement, parameters)
    finally:
        cursor.connection.prepare_threshold = None
    return True


@lru_cache(1000)
def _may_keep_plan(statement: str) -> bool:
    """Tell whether a statement reads only steady tables. Where an insert goes does not bear on its plan."""
    opening = _OPENING.match(statement)
    if opening is None:
        return False
    return STEADY_TABLES.issuperset(metadata.tables.keys() & re.findall(r"\w+", statement[opening.end() :]))
