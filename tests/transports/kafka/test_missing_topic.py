"""A deployment whose topics were made by hand before there was a `kvart.notices`."""

from kvart.settlement.ledger import outbox
from kvart.transports.kafka.backlog import wait_for_backlog
from kvart.transports.outbox import pending
from kvart.worker import publishing
from kvart.worker.service import run_worker
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually
from tests.transports.kafka.in_process import running


def test_notices_wait_for_a_topic_that_cannot_be_made_and_hold_up_nothing_else(empty_broker, ledger, monkeypatch):
    monkeypatch.setattr(publishing, "LOOK_FOR_TOPIC_SECONDS", 0.2)
    broker = empty_broker
    for topic in ("meter-values", "structure", "dead-letter", "corrections", "outbound"):
        broker.create_topic(topic)
    # The one broker cannot hold three replicas, so it refuses.
    settings = broker.settings(kafka_replication_factor=3, scheduler="off")
    assert wait_for_backlog(settings, PATIENCE_SECONDS)
    notices = [("90000", b"%d" % number) for number in range(publishing.BATCH_ENTRIES + 1)]
    ledger.write(lambda transaction: outbox.add(transaction, outbox.NOTICES, notices))
    ledger.write(lambda transaction: outbox.add(transaction, outbox.CORRECTIONS, [("c-1", b"{}")]))

    with running(run_worker, ledger, settings):
        eventually(lambda: broker.read("corrections"), "the correction")
        assert "notices" not in broker.topics()
        broker.create_topic("notices")
        eventually(lambda: not pending(ledger, 1), "the notices")

    assert list(dict.fromkeys(each.value for each in broker.read("notices"))) == [body for _, body in notices]
