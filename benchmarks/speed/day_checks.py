"""What a served day must have stored and sent, given the generator's values and their gaps."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from benchmarks.speed.load import GAP, POINTS_PER_GAP, QUARTERS, Network, period_of
from benchmarks.speed.rig import WrongResultError, quarters_of, require_equal, require_quarters
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_views import area_series

_QUANTITY = re.compile(rb"QTY\+136:([^']+)")


@dataclass
class Received:
    """What some interchanges held. The energy and the quarters are those of points' values."""

    aperaks: int = 0
    quarters: int = 0
    wh: Counter[str] = field(default_factory=Counter)

    def add(self, party: str, interchange: bytes) -> None:
        self.aperaks += b"UNH+1+APERAK" in interchange
        if b"BGM+E66" in interchange:
            figures = Counter(_QUANTITY.findall(interchange))
            require_equal("the number of gaps that were sent", figures[b"NULL"], 0)
            self.wh[party] += sum(Decimal(kwh.decode()) * times for kwh, times in figures.items()) * 1000
            self.quarters += figures.total()

    def require_all(self, networks: Sequence[Network], series_wh: Mapping[str, Decimal], messages: int) -> None:
        """Require an APERAK for each message, and for each supplier all its points' quarters, summing to its series."""
        require_equal("the number of APERAKs", self.aperaks, messages)
        require_equal("the number of quarters sent", self.quarters, sum(each.size for each in networks) * QUARTERS)
        gaps = Counter(supplier for network in networks for supplier in _suppliers_of_gaps(network))
        for supplier in series_wh.keys() | self.wh.keys():
            sent, summed = self.wh[supplier], series_wh.get(supplier, 0)
            # An estimate has fractions of a Wh, and each point's day is sent rounded.
            if 2 * abs(sent - summed) > gaps[supplier]:
                raise WrongResultError(f"{supplier} was sent {sent} Wh, and its series has {summed}")


def checked_series(
    ledger: Ledger, network: Network, day: date, generated: Mapping[str, Sequence[int]], views: Sequence[str]
) -> dict[str, Decimal]:
    """Return each supplier's watt-hours. The views agree, and are the generator's but for the estimates in the gaps."""
    found = {view: quarters_of(area_series(ledger, network.area, *period_of(day), view).model_dump()) for view in views}
    first = found[views[0]]
    expected = {supplier: list(figures) for supplier, figures in generated.items()}
    for supplier in set(_suppliers_of_gaps(network)):
        expected[supplier][GAP] = first[supplier][GAP]
    for view, series in found.items():
        require_quarters(f"the {view} series of {network.area} on {day}", series, expected)
    return {supplier: sum(figures, Decimal()) for supplier, figures in first.items()}


def _suppliers_of_gaps(network: Network) -> list[str]:
    return network.suppliers[::POINTS_PER_GAP]
