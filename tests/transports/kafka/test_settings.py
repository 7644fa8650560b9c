import pytest
from pydantic import ValidationError

from kvart.settings import Settings


def settings_from(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"KVART_{name}", value)
    return Settings()


def test_an_empty_variable_counts_as_unset(monkeypatch):
    settings = settings_from(monkeypatch, DATABASE_URL="", KAFKA_BOOTSTRAP_SERVERS="", SCHEDULER="")

    assert settings.database_url == "sqlite:///kvart.db"
    assert settings.kafka_bootstrap_servers is None
    assert settings.scheduler is True


def test_words_are_read_in_either_case(monkeypatch):
    settings = settings_from(monkeypatch, SCHEDULER="off", LOG_LEVEL="DEBUG", KAFKA_SECURITY_PROTOCOL="ssl")

    assert (settings.scheduler, settings.log_level, settings.kafka_security_protocol) == (False, "debug", "SSL")


def test_passwords_are_not_shown(monkeypatch):
    settings = settings_from(
        monkeypatch,
        DATABASE_URL="postgresql://kvart:hunter2@127.0.0.1/kvart",
        KAFKA_SECURITY_PROTOCOL="SASL_SSL",
        KAFKA_SASL_USERNAME="kvart",
        KAFKA_SASL_PASSWORD="hunter2",
    )

    assert "hunter2" not in f"{settings} {settings!r}"


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"KAFKA_SECURITY_PROTOCOL": "SASL_SSL", "KAFKA_SASL_PASSWORD": "hunter2"}, "KVART_KAFKA_SASL_USERNAME"),
        ({"KAFKA_SASL_USERNAME": "kvart", "KAFKA_SASL_PASSWORD": "hunter2"}, "KVART_KAFKA_SECURITY_PROTOCOL"),
        ({"KAFKA_SSL_CA_FILE": __file__}, "KVART_KAFKA_SECURITY_PROTOCOL"),
        ({"KAFKA_SECURITY_PROTOCOL": "SSL", "KAFKA_SSL_KEY_FILE": __file__}, "KVART_KAFKA_SSL_CERTIFICATE_FILE"),
    ],
)
def test_half_a_security_setup_is_refused_by_name(monkeypatch, variables, named):
    with pytest.raises(ValidationError, match=named) as refusal:
        settings_from(monkeypatch, **variables)

    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("servers", ["PLAINTEXT://broker:9092", "broker:kafka", "broker:99999", "a:9092;b:9092"])
def test_a_mistyped_broker_address_is_refused_at_once(monkeypatch, servers):
    with pytest.raises(ValidationError, match="host:port"):
        settings_from(monkeypatch, KAFKA_BOOTSTRAP_SERVERS=servers)
