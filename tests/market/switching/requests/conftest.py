import pytest

from tests.market.switching.requests.asking import Network, structure


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path / 'kvart.db'}"


@pytest.fixture
def network(service):
    network = Network(service)
    network.send(**structure())
    return network
