from tests.kafka.conftest import broker, empty_broker  # noqa: F401
