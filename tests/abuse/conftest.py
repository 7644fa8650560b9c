import pytest

from tests.abuse.market import open_market


@pytest.fixture(scope="module")
def market(new_database_url):
    """Whatever a module's tests do to it must pass `kvart verify` afterwards."""
    with open_market(new_database_url()) as opened:
        yield opened
        assert opened.service.verify() == []
