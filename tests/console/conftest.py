import pytest

from tests.console.support import Desk, settle


@pytest.fixture
def records(clerk):
    return settle(clerk)


@pytest.fixture
def desk(service):
    return Desk(service).sign_in()
