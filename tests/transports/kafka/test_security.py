"""TLS and SASL, against a broker that the test starts with a certificate authority of its own."""

from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from kvart.transports.kafka.backlog import broker_reachable, wait_for_backlog
from scripts.servers import Kafka, free_port
from tests.support.servers import own_server
from tests.transports.kafka import market
from tests.transports.kafka.broker import PATIENCE_SECONDS, Broker, eventually
from tests.transports.kafka.deployment import Deployment

PASSWORD = "correct-horse"
SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")


def key_pem(certificate, encryption):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    authority = trustme.CA()
    server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("kvart.example")
    files = {
        "ca.pem": authority.cert_pem.bytes(),
        "other-ca.pem": trustme.CA().cert_pem.bytes(),
        "broker.pem": key_pem(server, serialization.NoEncryption()) + server.cert_chain_pems[0].bytes(),
        "client.pem": client.cert_chain_pems[0].bytes(),
        "client.key": key_pem(client, serialization.BestAvailableEncryption(PASSWORD.encode())),
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    ports = {protocol: free_port() for protocol in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join(["PLAIN", *SCRAM]),
    }
    for listener in ("sasl_ssl", "sasl_plaintext"):
        modules = dict.fromkeys(SCRAM, "scram.ScramLoginModule required")
        modules["PLAIN"] = f'plain.PlainLoginModule required user_kvart="{PASSWORD}"'
        for mechanism, module in modules.items():
            key = f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"
            properties[key] = f"org.apache.kafka.common.security.{module};"
    users = [f"{mechanism}=[name=kvart,password={PASSWORD}]" for mechanism in SCRAM]

    def options(protocol, **changes):
        chosen = {"bootstrap_servers": f"127.0.0.1:{ports[protocol]}", "security_protocol": protocol}
        if protocol.endswith("SSL"):
            chosen["ssl_ca_file"] = "ca.pem"
        if protocol.startswith("SASL"):
            chosen |= {"sasl_username": "kvart", "sasl_password": PASSWORD}
        else:
            chosen |= {"ssl_certificate_file": "client.pem", "ssl_key_file": "client.key", "ssl_key_password": PASSWORD}
        return {
            f"kafka_{name}": folder / value if value in files else value for name, value in (chosen | changes).items()
        }

    with own_server(Kafka, listeners=ports, properties=properties, scram_users=users) as kafka:
        yield SimpleNamespace(broker=Broker(kafka.address), options=options, ports=ports)


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [("SSL", "PLAIN"), ("SASL_SSL", "PLAIN"), ("SASL_SSL", "SCRAM-SHA-256"), ("SASL_PLAINTEXT", "SCRAM-SHA-512")],
)
def test_the_right_credentials_are_let_in(secured, protocol, mechanism):
    settings = secured.broker.settings(**secured.options(protocol, sasl_mechanism=mechanism))

    assert wait_for_backlog(settings, PATIENCE_SECONDS)


@pytest.mark.parametrize(
    ("protocol", "mistake"),
    [
        ("SSL", {"ssl_certificate_file": None, "ssl_key_file": None}),
        ("SSL", {"ssl_key_password": None}),
        ("SASL_SSL", {"ssl_ca_file": "other-ca.pem"}),
        ("SASL_SSL", {"ssl_ca_file": None}),
        ("SASL_SSL", {"sasl_password": "wrong"}),
        ("SASL_SSL", {"sasl_password": "wrong", "sasl_mechanism": "PLAIN"}),
    ],
)
def test_a_wrong_credential_or_an_untrusted_broker_gives_no_connection(secured, protocol, mistake):
    eventually(lambda: broker_reachable(secured.broker.settings(**secured.options(protocol))), "the right setup")

    assert not broker_reachable(secured.broker.settings(**secured.options(protocol, **mistake)))


def test_a_certificate_for_another_host_name_is_refused(secured, caplog):
    options = secured.options("SSL", bootstrap_servers=f"localhost:{secured.ports['SSL']}")

    assert not broker_reachable(secured.broker.settings(**options))
    assert "Hostname mismatch" in caplog.text


def test_messages_corrections_and_dead_letters_all_travel_over_tls_with_sasl(secured, tmp_path):
    broker = secured.broker
    assert wait_for_backlog(broker.settings(), PATIENCE_SECONDS)
    with Deployment(broker, f"sqlite:///{tmp_path}/kvart.db", tmp_path) as kvart:
        server = kvart.listen("serve", log_level="debug", **secured.options("SASL_SSL"))
        broker.produce("meter-values", market.structure(1), market.values(0, 1), b"not a message")
        assert kvart.close_day().status_code == 200
        broker.produce("meter-values", market.values(0, 2, version=1))

        [record] = eventually(kvart.published, "the correction").values()
        assert record["kwh"] == "96"
        assert [letter.value for letter in broker.read("dead-letter")] == [b"not a message"]
        assert PASSWORD not in server.log.read_text()
