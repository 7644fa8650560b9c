import pytest

from kvart.transports.kafka.backlog import wait_for_backlog
from kvart.wiring import open_ledger
from tests.transports.kafka.broker import PATIENCE_SECONDS, Broker
from tests.transports.kafka.deployment import Deployment


@pytest.fixture
def empty_broker(kafka_address):
    broker = Broker(kafka_address)
    yield broker
    broker.delete_topics()


@pytest.fixture
def broker(empty_broker):
    """A broker on which kvart has made its topics."""
    assert wait_for_backlog(empty_broker.settings(), PATIENCE_SECONDS)
    return empty_broker


@pytest.fixture
def kvart(broker, database_url, tmp_path):
    with Deployment(broker, database_url, tmp_path) as deployment:
        yield deployment


@pytest.fixture
def kvart_on_sqlite(broker, tmp_path):
    with Deployment(broker, f"sqlite:///{tmp_path}/kvart.db", tmp_path) as deployment:
        yield deployment


@pytest.fixture
def ledger(tmp_path):
    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger:
        yield ledger
