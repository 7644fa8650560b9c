import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from kvart.settings import Settings
from kvart.transports.kafka.backlog import Backlog, broker_reachable, wait_for_backlog
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually


def test_without_kafka_there_is_no_backlog():
    assert wait_for_backlog(Settings(), 1)


def test_missing_topics_are_created(empty_broker):
    assert wait_for_backlog(empty_broker.settings(), PATIENCE_SECONDS)

    assert empty_broker.topics() == {"meter-values", "structure", "dead-letter", "corrections", "outbound", "notices"}


def test_topics_that_cannot_be_created_do_not_pass_as_empty(empty_broker):
    assert not wait_for_backlog(empty_broker.settings(kafka_replication_factor=99), 1)


@pytest.mark.parametrize("topic", ["meter-values", "structure"])
def test_the_backlog_lasts_until_the_last_message_of_every_partition_is_committed(broker, topic):
    broker.produce(topic, b"1", b"2", b"3", b"4")
    broker.commit(topic, 0, 2)
    broker.commit(topic, 1, 1)
    assert not wait_for_backlog(broker.settings(), 1)

    broker.commit(topic, 1, 2)
    assert wait_for_backlog(broker.settings(), PATIENCE_SECONDS)


def test_messages_produced_during_the_wait_are_not_waited_for(broker, monkeypatch):
    measurements = []
    measure = Backlog.measure

    async def watched(backlog):
        measurements.append(await measure(backlog))
        return measurements[-1]

    monkeypatch.setattr(Backlog, "measure", watched)
    broker.produce("meter-values", b"on time")
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(wait_for_backlog, broker.settings(), PATIENCE_SECONDS)
        eventually(lambda: measurements, "the wait to begin")
        broker.produce("meter-values", b"late", b"late")
        broker.commit("meter-values", 0, 1)

        assert waiting.result()


def test_an_offset_left_from_a_deleted_topic_does_not_hide_new_messages(broker):
    broker.produce("meter-values", b"new")
    broker.commit("meter-values", 0, 1000)

    assert not wait_for_backlog(broker.settings(), 1)


def test_one_live_broker_in_the_list_is_enough(broker):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        servers = f"127.0.0.1:{refusing.getsockname()[1]}, {broker.address}"

        eventually(lambda: broker_reachable(broker.settings(kafka_bootstrap_servers=servers)), "an answer")


@pytest.mark.parametrize("manner", ["refuses", "stays silent"])
def test_a_broker_that_does_not_answer_is_unreachable_and_its_backlog_unknown(manner):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        if manner == "stays silent":
            dead.listen()
        settings = Settings(kafka_bootstrap_servers=f"127.0.0.1:{dead.getsockname()[1]}")

        assert not broker_reachable(settings)
        assert not wait_for_backlog(settings, 0.5)
