import tempfile
from pathlib import Path

import pytest

from tests.system.deploy.image import Image
from tests.transports.kafka.broker import Broker


@pytest.fixture(scope="session")
def image():
    # Not among pytest's folders, which the image's user may not enter.
    with tempfile.TemporaryDirectory(prefix="kvart-image-") as folder:
        Path(folder).chmod(0o755)
        yield Image(Path(folder))


@pytest.fixture
def broker(kafka_address):
    broker = Broker(kafka_address)
    yield broker
    broker.delete_topics()
