"""The check of the series against the stored blocks in `kvart verify`, beside DuckDB summing a table of its own."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray

from benchmarks.speed.load import QUARTERS, days
from benchmarks.speed.planted import require_reported, wrong_last_quarter
from benchmarks.speed.rig import DATABASES, Finding, Rig, milliseconds, ratios, require_quarters, timed
from benchmarks.speed.stock import Stock
from kvart.operations.verification.summing import check_sums
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas

_SERIES = """
    SELECT supplier, quarter, sum(micro_kwh)::BIGINT AS micro_kwh, count(*) AS known,
        sum(is_estimated::INT)::BIGINT AS estimated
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
                # The series are the generator's, so sums that differ from them only by the faults are so too.
                with wrong_last_quarter(ledger, stock.area, ["current", "settled"]) as faults:
                    for _ in range(rig.sized(8, 2)):
                        differences, seconds = timed(_check, ledger, stock.area)
                        require_reported("kvart's summing", differences, faults)
                        own.append(seconds)
                        sums, seconds = timed(lambda: duck.execute(_SERIES).fetchnumpy())
                        _require_sums(sums, stock, len(month))
                        theirs.append(seconds)
            note = f"{milliseconds(own[1:])} against {milliseconds(theirs[1:])}"
            yield Finding(f"Summing blocks against DuckDB, {kind}", ratios(own, theirs)[1:], at_most=4, note=note)


def _check(ledger: Ledger, area: str) -> list[str]:
    with ledger.reading() as connection:
        return list(check_sums(connection, areas.get(connection, area)))


def _require_sums(sums: Mapping[str, NDArray[Any]], stock: Stock, day_count: int) -> None:
    values, order = stock.values, np.argsort(sums["quarter"])
    suppliers = sums["supplier"][order]
    given = {"micro_kwh": 1000 * values.wh, "known": np.ones_like(values.wh), "estimated": values.is_estimated}
    for column, figures in given.items():
        found = {str(each): sums[column][order][suppliers == each].tolist() for each in np.unique(suppliers)}
        expected = {each: day * day_count for each, day in stock.network.summed(figures).items()}
        require_quarters(f"DuckDB's {column}", found, expected)


def _filled_duckdb(rig: Rig, stock: Stock, day_count: int) -> Any:
    """Points and suppliers are integers, and the rows lie in the order that they came."""
    duck, size = duckdb.connect(rig.folder / "sums.duckdb", config={"threads": 1}), stock.network.size
    point, quarter = np.indices((size, QUARTERS), np.int32).reshape(2, -1)
    figures = {"micro_kwh": 1000 * stock.values.wh.ravel(), "is_estimated": stock.values.is_estimated.ravel()}
    duck.register("a_day", {"point": point, "quarter": quarter} | figures)
    duck.register("given", {"point": np.unique(point), "supplier": np.array(stock.network.suppliers).astype(np.int32)})
    duck.execute("CREATE OR REPLACE TABLE points AS FROM given")
    duck.execute("CREATE OR REPLACE TABLE quarter_values AS FROM a_day LIMIT 0")
    for day in range(day_count):
        duck.execute(
            "INSERT INTO quarter_values SELECT * REPLACE (quarter + ? AS quarter) FROM a_day", [day * QUARTERS]
        )
    duck.execute("CHECKPOINT")
    return duck
