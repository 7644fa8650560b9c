from tests.transports.kafka.conftest import (
    broker,  # noqa: F401
    empty_broker,  # noqa: F401
)
