"""A stored message that cannot be read holds up its recipient's later ones, and nothing else."""

from datetime import timedelta

import pytest
from sqlalchemy import delete, select, update

from kvart.market.delivery.resending import dismiss
from kvart.market.ediel.queries import bundles
from kvart.settlement.ledger import outbox
from kvart.store import tables
from kvart.transports.carrying import carry_due
from kvart.transports.outbox import publish, tidy
from tests.market.ediel.test_bundled_acknowledgements import some, take
from tests.support.carriers import ScriptedCarrier, by_id, send_to, set_up
from tests.support.ediel import take_sent

SENT = tables.outbound


def run(ledger, statement):
    ledger.write(lambda transaction: transaction.connection.execute(statement))


def damage(ledger, id):
    run(ledger, update(SENT).where(SENT.c.id == id).values(body=b"damaged"))


def lose(ledger, id):
    run(ledger, delete(SENT).where(SENT.c.id == id))


def published(ledger):
    """Publish two at a time, so that what waits could fill a batch."""
    payloads = []

    def send(entries):
        payloads.extend(entry.payload for entry in entries)
        return [entry.id for entry in entries]

    while publish(ledger, send, 2):
        pass
    return payloads


def queue_named(ledger, *names):
    return [send_to(ledger, name[0], body=f"UNA{name}".encode())[0] for name in names]


@pytest.mark.parametrize("harm", [damage, lose])
def test_kafka_gets_all_but_that_recipients_later_messages(service, harm):
    ledger = service.ledger
    _, harmed, *_ = queue_named(ledger, "A1", "B1", "B2", "B3", "A2")
    ledger.write(lambda transaction: outbox.add(transaction, outbox.CORRECTIONS, [("B", b"record")]))
    harm(ledger, harmed)

    assert published(ledger) == [b"UNAA1", b"UNAA2", b"record"]
    if harm is damage:
        assert by_id(ledger)[harmed].delivery == "queued"
        dismiss(ledger, harmed)
        assert published(ledger) == [b"UNAB2", b"UNAB3"]


def test_damaged_replies_are_not_blamed_on_the_message_before_them(service):
    ledger = service.ledger
    queue_named(ledger, "A1")
    take(ledger, some(1, 3))
    with ledger.reading() as connection:
        [bundle] = connection.scalars(select(SENT.c.id).where(SENT.c.id.startswith(bundles.MARK)))
    damage(ledger, bundle)

    assert published(ledger) == [b"UNAA1"]


def test_an_earlier_releases_whole_entry_is_kept_if_the_stored_message_is_damaged(service):
    ledger, body = service.ledger, b"UNA" + b"x" * 100
    [id] = send_to(ledger, "A", body=body)
    run(ledger, update(tables.outbox).values(payload=body))
    damage(ledger, id)
    service.now += timedelta(days=8)

    tidy(ledger)

    assert take_sent(ledger) == [body]


def test_a_carrier_goes_on_after_a_crash_though_the_message_in_hand_is_damaged(service, tmp_path):
    set_up(service, outbox=tmp_path)
    ledger = service.ledger
    in_hand, other = send_to(ledger, "A", "B")
    with pytest.raises(SystemExit):
        carry_due(ledger, ScriptedCarrier(A=SystemExit()))
    damage(ledger, in_hand)

    carry_due(ledger, carrier := ScriptedCarrier())

    assert carrier.arrived == [other]
    assert by_id(ledger)[in_hand].delivery == "unknown"
