import pytest

from kvart.kafka.backlog import wait_for_backlog
from tests.kafka.broker import PATIENCE_SECONDS, Broker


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
