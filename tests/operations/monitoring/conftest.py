import pytest

from kvart.transports.kafka.backlog import wait_for_backlog
from tests.transports.kafka.broker import PATIENCE_SECONDS, Broker
from tests.transports.kafka.deployment import Deployment


@pytest.fixture
def broker(kafka_address):
    broker = Broker(kafka_address)
    assert wait_for_backlog(broker.settings(), PATIENCE_SECONDS)
    yield broker
    broker.delete_topics()


@pytest.fixture
def kvart(broker, postgres_url, tmp_path):
    with Deployment(broker, postgres_url, tmp_path) as deployment:
        yield deployment
