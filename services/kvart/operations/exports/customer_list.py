"""An area's points and their annual energy, as the network model's list of customers."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from kvart.domain.calendar import NORMAL_TIME, midnight
from kvart.domain.energy import is_complete, kwh_text, total
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import clip, value_at
from kvart.formats.csv_writing import Cell
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.rebuild import points_in_chunks
from kvart.store import areas, blocks, points, statements
from kvart.store.tables import point_statements

HEADINGS = ("id", "kind", "x_m", "y_m", "voltage_v", "energy_kwh", "amount_sek", "reading", "energy_basis")

_KINDS = {"consumption": "subscriber", "production": "feed-in", "exchange": "boundary"}
_VOLTS = {"low": 400, "high": 10_000}


def customer_rows(ledger: Ledger, area: str, year: int) -> Iterator[list[Cell]]:
    """Yield a row per point that was in the area during a normal-time year.

    The energy is metered where every quarter has a value, else the register's `annual_kwh`, else blank. What kvart
    does not know stays blank too, since a zero would give a wrong result without a word.
    """
    start, stop = (midnight(date(each, 1, 1), NORMAL_TIME) for each in (year, year + 1))
    with ledger.reading() as connection:
        areas.get(connection, area)
        for chunk in points_in_chunks(connection, area):
            states, said = points.load(connection, chunk), statements.load(connection, point_statements, chunk)
            for point in chunk:
                spans = [span for span in clip(states[point].placements, start, stop) if _is_in(span[2], area)]
                if not spans:
                    continue
                matrix = blocks.StoredValues(connection, [point], start, stop).current
                micro_kwh, complete = 0, True
                for first, last, placement in spans:
                    energy, quality = matrix.counted(0, placement, first, last)
                    if placement.kind == "exchange":
                        energy = (placement.inflow_sign(area) * energy).clip(min=0)
                    micro_kwh += total(energy)
                    complete &= not placement.connected or bool(is_complete(quality).all())
                _, last, placement = spans[-1]
                attributes = value_at(resolve(said[point]), last - 1) or {}
                kwh = kwh_text(micro_kwh) if complete else text_of(attributes, "annual_kwh")
                yield [
                    point,
                    _KINDS[placement.kind],
                    None,
                    None,
                    _VOLTS.get(text_of(attributes, "voltage") or ""),
                    None if kwh is None else Decimal(kwh),
                    None,
                    "monthly" if placement.settlement == "monthly" else "hourly",
                    "metered" if complete else "unknown" if kwh is None else "annual_kwh",
                ]


def _is_in(placement: Placement, area: str) -> bool:
    return area in (placement.area, placement.neighbour)
