"""The check of the series against the stored blocks in `kvart verify`, beside DuckDB summing a table of its own."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import duckdb
import numpy as np

from benchmarks.speed.load import QUARTERS, days
from benchmarks.speed.rig import DATABASES, Finding, Rig, milliseconds, ratios, require_equal, timed
from benchmarks.speed.stock import Stock
from kvart.settlement.ledger import Ledger
from kvart.settlement.verify import check_sums
from kvart.store import areas

_SERIES = """
    SELECT supplier, quarter, sum(micro_kwh)::BIGINT AS micro_kwh, count(*) AS known, sum(is_estimated::INT)::BIGINT
    FROM quarter_values JOIN points USING (point) GROUP BY supplier, quarter
"""


def measure(rig: Rig) -> Iterator[Finding]:
    """kvart checks the current and the settled series, and DuckDB sums once. The first round is not counted."""
    stock, month = Stock(rig.sized(3000, 20)), days(rig.sized(31, 2))
    with rig.one_core(), closing(_filled_duckdb(rig, stock, len(month))) as duck:
        for kind in DATABASES:
            with rig.ledger(kind) as ledger:
                stock.declare(ledger)
                stock.load(ledger, month)
                stock.close(ledger, month)
                own, theirs = [], []
                for _ in range(rig.sized(8, 2)):
                    differences, seconds = timed(_check, ledger, stock.area)
                    require_equal("kvart verify", differences, [])
                    own.append(seconds)
                    sums, seconds = timed(lambda: duck.execute(_SERIES).fetchnumpy())
                    require_equal("DuckDB", int(sums["micro_kwh"].sum()), 1000 * len(month) * stock.values.total_wh)
                    theirs.append(seconds)
            note = f"{milliseconds(own[1:])} against {milliseconds(theirs[1:])}"
            yield Finding(f"Summing blocks against DuckDB, {kind}", ratios(own, theirs)[1:], at_most=4, note=note)


def _check(ledger: Ledger, area: str) -> list[str]:
    with ledger.reading() as connection:
        return list(check_sums(connection, areas.get(connection, area)))


def _filled_duckdb(rig: Rig, stock: Stock, day_count: int) -> Any:
    """Points and suppliers are integers, and the rows lie in the order that they came."""
    duck, size = duckdb.connect(rig.folder / "sums.duckdb", config={"threads": 1}), stock.network.size
    point, quarter = np.indices((size, QUARTERS), np.int32).reshape(2, -1)
    figures = {"micro_kwh": 1000 * stock.values.wh.ravel(), "is_estimated": stock.values.is_estimated.ravel()}
    duck.register("a_day", {"point": point, "quarter": quarter} | figures)
    duck.register("given", {"point": np.unique(point), "supplier": np.array(stock.network.suppliers).astype(np.int32)})
    duck.execute("CREATE TABLE points AS FROM given")
    duck.execute("CREATE TABLE quarter_values AS FROM a_day LIMIT 0")
    for day in range(day_count):
        duck.execute(
            "INSERT INTO quarter_values SELECT * REPLACE (quarter + ? AS quarter) FROM a_day", [day * QUARTERS]
        )
    duck.execute("CHECKPOINT")
    return duck
