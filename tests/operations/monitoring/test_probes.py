"""The probes of a consumer and a worker, as real processes."""

import os

import psycopg
import pytest

from scripts.servers import Postgres, free_port
from tests.support.command import KVART
from tests.support.programs import fetch, running, status_of
from tests.support.servers import own_server
from tests.transports.kafka import market
from tests.transports.kafka.broker import eventually


@pytest.mark.parametrize(("service", "table"), [("consumer", "points"), ("worker", "outbox")])
def test_a_service_that_hangs_fails_its_liveness_until_it_gets_on(kvart, broker, postgres_url, service, table):
    port = free_port()
    kvart.start(service, "--metrics-port", str(port), stall_seconds=3)
    eventually(lambda: status_of(port, "/readyz") == 200, "the service")

    def is_stuck():
        return service in fetch(port, "/healthz").text

    with psycopg.connect(postgres_url) as other:
        other.execute(f"LOCK TABLE {table}")
        broker.produce("structure", market.structure(1))
        waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = %s::regclass"
        eventually(lambda: other.execute(waiting, [table]).fetchone()[0], "the service to reach the lock")
        eventually(is_stuck, "the probe to fail")
        assert (status_of(port, "/healthz"), status_of(port, "/metrics")) == (503, 200)
    eventually(lambda: not is_stuck(), "the probe to pass")


def test_a_worker_stays_alive_and_can_be_scraped_while_the_database_is_away(tmp_path):
    port = free_port()

    def shows(line):
        return line in fetch(port, "/metrics").text

    with own_server(Postgres) as postgres:
        postgres.stop()
        environment = os.environ | {"KVART_DATABASE_URL": postgres.url, "KVART_SURVEY_SECONDS": "1"}
        with running(tmp_path / "worker.log", KVART, "worker", "--metrics-port", port, env=environment):
            eventually(lambda: status_of(port, "/healthz") == 200, "the worker")
            assert status_of(port, "/readyz") == 503

            postgres.start()
            eventually(lambda: shows("kvart_outbox_entries 0.0"), "a survey")
            assert status_of(port, "/readyz") == 200

            postgres.stop()
            eventually(lambda: shows('kvart_survey_up{survey="queues"} 0.0'), "a failed survey")
            assert not shows("kvart_outbox_entries")
            assert status_of(port, "/healthz") == 200
