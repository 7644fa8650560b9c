import random
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from decimal import Decimal

from tests.transports.kafka import market
from tests.transports.kafka.broker import eventually


def test_a_late_value_on_kafka_becomes_a_record_over_http_and_on_the_corrections_topic(kvart):
    server = kvart.listen("serve")
    kvart.broker.produce("meter-values", market.values(0, "1.5"), market.values(1, "2"))
    kvart.broker.produce("structure", market.structure(2))
    assert kvart.close_day().status_code == 200

    kvart.broker.produce("meter-values", market.values(0, "1.75", version=1))

    [record] = eventually(kvart.corrections, "a correction")
    # 96 × 0.25 kWh more, which had been left in the losses.
    assert (record["point"], record["cause"], record["kwh"]) == ("P0", "values", "24")
    assert (record["party"], record["counterparty"]) == ("70001", market.LOSS_SUPPLIER)
    assert eventually(kvart.published, "the topic") == {record["id"]: record}
    assert kvart.positions("settled") == {"70001": 144, "70002": 192, market.LOSS_SUPPLIER: -336}
    eventually(lambda: kvart.metric("kvart_kafka_published_total") == 1, "the outbox to be emptied")
    assert kvart.http.get("/readyz").status_code == 200

    assert server.stop() == 0
    assert {line["service"] for line in server.logged("stopped")} >= {"consumer", "worker"}
    assert not server.logged("", level="error")
    assert "P0" not in server.log.read_text()
    assert kvart.broker.committed() == 3
    assert not kvart.broker.members()


def test_killing_the_service_mid_stream_and_restarting_it_gives_the_same_result(kvart):
    points, versions = 20, 60
    server = kvart.listen("api")
    kvart.post(market.structure(points))
    for number in range(points):
        kvart.post(market.values(number, 1))
    assert kvart.close_day().status_code == 200
    server.stop()
    changes = [market.values(n, n + v, version=v) for n in range(points) for v in range(1, versions + 1)]
    random.Random(1).shuffle(changes)
    # Until this dead letter fits, its batch is stored but never committed, however fast the consumer is.
    kvart.broker.set_size_limit("dead-letter", 100)
    kvart.broker.produce("meter-values", *changes, b"not a message")

    for moment in ("stored a batch", "waiting to retry"):
        server = kvart.start("serve", "--port", "0", kafka_session_timeout_seconds=3)
        server.wait_until_logged(moment)
        server.stop(signal.SIGKILL)
        assert kvart.broker.committed() <= len(changes)
    kvart.broker.set_size_limit("dead-letter", 10_000)
    kvart.listen("serve")
    eventually(lambda: kvart.broker.committed() == len(changes) + 1, "the rest of the stream")

    found = sorted((record["point"], Decimal(record["kwh"])) for record in kvart.corrections())
    assert found == sorted((market.point_id(n), 96 * (n + versions - 1)) for n in range(points))
    assert {letter.value for letter in kvart.broker.read("dead-letter")} == {b"not a message"}
    kvart.wait_until_published()
    kvart.run("verify")


def test_two_consumers_two_workers_and_http_clients_can_write_to_an_area_while_it_closes(kvart):
    points, versions, switched = 12, 12, {0: "70003", 5: "70001"}
    consumers = [kvart.start("consumer"), kvart.start("consumer")]
    workers = [kvart.start("worker"), kvart.start("worker")]
    kvart.listen("api")
    kvart.post(market.structure(points))
    kvart.post(market.values(0, 1))
    eventually(lambda: len(kvart.broker.members()) == 2, "both consumers to join")

    def write(version):
        bodies = [market.values(n, n + version, version=version) for n in range(points)]
        if version in (2, versions):
            bodies += [market.switch(n, to if version > 2 else "70004", version=version) for n, to in switched.items()]
        random.Random(version).shuffle(bodies)
        kvart.broker.produce("meter-values", *bodies[::2])
        for body in bodies[1::2]:
            kvart.post(body)

    with ThreadPoolExecutor(3) as clients:
        early = [clients.submit(write, version) for version in range(1, versions)]
        wait(early[:3])
        assert kvart.close_day().status_code == 200
        settled = kvart.positions("settled")
        for writing in [*early, clients.submit(write, versions)]:
            writing.result()
    produced = versions * points // 2 + 2
    eventually(lambda: kvart.broker.committed() == produced, "the consumers to finish")

    expected = Counter()
    for n in range(points):
        expected[switched.get(n, market.supplier_of(n))] += 96 * (n + versions)
        expected[market.LOSS_SUPPLIER] -= 96 * (n + versions)
    assert kvart.positions() == expected
    assert kvart.positions("settled") == settled != expected
    for record in kvart.corrections():
        settled[record["party"]] += Decimal(record["kwh"])
        settled[record["counterparty"]] -= Decimal(record["kwh"])
    assert settled == expected
    kvart.wait_until_published()
    kvart.run("verify")
    assert all(consumer.logged("stored a batch") for consumer in consumers)
    for process in consumers + workers:
        assert not process.logged("waiting to retry")
        assert process.stop() == 0


def test_a_closing_waits_for_messages_that_were_on_time(kvart):
    kvart.listen("api")
    kvart.post(market.structure(2))
    kvart.post(market.values(0, 1))
    kvart.broker.produce("meter-values", market.values(1, 2))

    with ThreadPoolExecutor() as pool:
        closing = pool.submit(kvart.close_day)
        assert not wait([closing], timeout=1).done
        kvart.start("consumer")
        assert closing.result().status_code == 200

    assert kvart.positions("settled")["70002"] == 192
    assert kvart.corrections() == []


def test_a_closing_is_refused_while_messages_wait_unless_it_is_forced(kvart_on_sqlite):
    kvart = kvart_on_sqlite
    kvart.listen("api")
    kvart.post(market.structure(2))
    kvart.post(market.values(0, 1))
    kvart.broker.produce("meter-values", market.values(1, 2))

    # Side by side, since each waits its 30 seconds.
    with ThreadPoolExecutor() as pool:
        forced = pool.submit(kvart.close_day, force=True)
        refusal = kvart.close_day(through="2025-01-20")
    assert (refusal.status_code, forced.result().status_code) == (409, 200)
    assert "Kafka" in refusal.json()["detail"]
    assert kvart.get(f"/v1/areas/{market.AREA}/series", **market.DAY_RANGE)["closed_to"] == "2025-01-15T23:00:00Z"

    kvart.start("consumer")
    [record] = eventually(kvart.corrections, "the late message")
    assert (record["point"], record["kwh"]) == ("P1", "192")
