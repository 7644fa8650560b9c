import pytest

from tests.billing.market import FEES, spot
from tests.support.messages import area, point, values


@pytest.fixture
def priced(clerk):
    """S1 owes L for 10,000 kWh in the first quarter of September, at 990 + 10 SEK/MWh. Returns the record."""
    clerk.send(areas=[area()], points=[point()], values=[values(0)], spot_prices=[spot(990)], fees=FEES)
    clerk.close()
    clerk.send(values=[values(10_000)])
    return clerk.record()
