import pytest

from tests.system.abuse.market import EXAMPLES, open_market


@pytest.fixture(scope="module")
def market(new_database_url):
    """Whatever a module's tests do to it must pass `kvart verify` afterwards."""
    with open_market(new_database_url()) as opened:
        yield opened
        assert opened.service.verify() == []


@pytest.fixture(scope="module", params=["postgresql", "sqlite"] if EXAMPLES else ["postgresql"])
def swept_market(request, _databases):
    """For thousands of requests. PostgreSQL is the stricter about text and numbers, so a short run uses only that."""
    url = _databases.sqlite() if request.param == "sqlite" else request.getfixturevalue("_new_postgres_url")()
    with open_market(url) as opened:
        yield opened
        assert opened.service.verify() == []
