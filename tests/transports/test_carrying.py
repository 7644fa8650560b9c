"""What becomes of a message that a carrier delivers, refuses or loses."""

import threading
from datetime import timedelta

import pytest

from kvart.market.delivery.bounces import note_bounce
from kvart.market.delivery.resending import dismiss
from kvart.transports import outbox
from kvart.transports.carriers import CarrierDownError, Handover
from kvart.transports.carrying import carry_due
from tests.support.carriers import ScriptedCarrier, by_id, send_to, set_up
from tests.support.shadow import shadow

BUSY = Handover("deferred", "451 try later")


@pytest.fixture
def ledger(service, tmp_path):
    set_up(service, outbox=tmp_path)
    return service.ledger


def states(ledger):
    return [message.delivery for message in by_id(ledger).values()]


def test_a_message_is_delivered_once_whatever_becomes_of_its_copy_for_kafka(ledger):
    ids, carrier = send_to(ledger, "A", "A"), ScriptedCarrier()
    outbox.delivered(ledger, [outbox.pending(ledger, 1)[0].id])
    assert list(by_id(ledger, delivery="queued")) == ids
    assert (carry_due(ledger, carrier), carry_due(ledger, carrier)) == (2, 0)
    assert carrier.arrived == list(by_id(ledger, delivery="delivered")) == ids
    assert len(outbox.pending(ledger, 10)) == 1


def test_a_passing_refusal_is_retried_within_a_minute_and_then_more_slowly(service, ledger):
    [id], carrier = send_to(ledger, "A"), ScriptedCarrier(A=BUSY)
    start, tried_at = service.now, []
    for seconds in range(0, 160, 10):
        service.now, carrier.tried = start + timedelta(seconds=seconds), []
        carry_due(ledger, carrier)
        tried_at += [seconds] * len(carrier.tried)
    assert tried_at == [0, 10, 30, 70, 150]
    message = by_id(ledger)[id]
    assert (message.delivery, message.reasons, message.next_try) == ("queued", [BUSY.reason], "2026-10-20T12:05:10Z")


def test_a_dead_recipient_holds_up_no_other_and_keeps_its_order(service, ledger):
    first, other, second, another = send_to(ledger, "A", "B", "A", "B")
    carrier = ScriptedCarrier(A=BUSY)
    carry_due(ledger, carrier)
    assert carrier.tried == [first, other, another]
    service.now += timedelta(minutes=1)
    carrier.answers.clear()
    carry_due(ledger, carrier)
    assert carrier.arrived == [other, another, first, second]


@pytest.mark.parametrize("outcome", ["failed", "unknown"])
def test_what_has_failed_or_may_have_arrived_is_not_sent_again_and_lets_the_next_pass(service, ledger, outcome):
    [first], carrier = send_to(ledger, "A"), ScriptedCarrier(A=Handover(outcome, "so\r\nit\x00went"))
    carry_due(ledger, carrier)
    [second] = send_to(ledger, "A")
    service.now += timedelta(days=1)
    carrier.answers.clear()
    carry_due(ledger, carrier)
    assert carrier.tried == [first, second]
    assert [(each.id, each.reasons) for each in by_id(ledger, delivery=outcome).values()] == [(first, ["so it went"])]


def test_a_crash_in_the_middle_of_sending_leaves_only_that_message_unknown(ledger):
    _, second = send_to(ledger, "A", "A")
    with pytest.raises(SystemExit):
        carry_due(ledger, ScriptedCarrier(A=SystemExit()))
    restarted = ScriptedCarrier()
    carry_due(ledger, restarted)
    assert (restarted.tried, states(ledger)) == ([second], ["unknown", "delivered"])


def test_a_fault_in_a_carrier_stops_no_other_message(ledger):
    send_to(ledger, "A", "B")
    carry_due(ledger, ScriptedCarrier(A=KeyError()))
    assert states(ledger) == ["unknown", "delivered"]


def test_a_carrier_that_is_down_is_tried_once_for_all(ledger):
    send_to(ledger, "A", "B")
    carrier = ScriptedCarrier(A=CarrierDownError("no answer"))
    carry_due(ledger, carrier)
    carry_due(ledger, carrier)
    assert len(carrier.tried) == 1
    assert [(each.delivery, each.reasons) for each in by_id(ledger).values()] == [("queued", ["no answer"])] * 2


def test_two_gateways_send_each_message_once_and_in_order(ledger):
    ids, carrier = send_to(ledger, *"A" * 20), ScriptedCarrier()
    gateways = [threading.Thread(target=carry_due, args=(ledger, carrier)) for _ in range(2)]
    for gateway in gateways:
        gateway.start()
    for gateway in gateways:
        gateway.join()
    assert (carrier.tried, states(ledger)) == (ids, ["delivered"] * 20)


def test_a_bounce_turns_a_delivered_message_into_a_failed_one(ledger):
    [id] = send_to(ledger, "A")
    carry_due(ledger, ScriptedCarrier())
    for asked, is_known in ((id, True), (id, True), ("NOT-OURS", False)):
        assert ledger.write(lambda transaction, asked=asked: note_bounce(transaction, asked, "550 gone")) == is_known
    assert [(each.delivery, each.reasons) for each in by_id(ledger).values()] == [("failed", ["550 gone"])]


def test_nothing_leaves_in_shadow_mode_and_what_it_makes_never_does(service, ledger):
    real, carrier = send_to(ledger, "A"), ScriptedCarrier()
    with shadow(service):
        send_to(ledger, "A")
        assert carry_due(ledger, carrier) == 0
    carry_due(ledger, carrier)
    assert (carrier.tried, states(ledger)) == (real, ["delivered", "shadow"])


def test_a_process_without_the_setting_queues_for_a_carrier_that_another_has(service, ledger):
    ids = send_to(ledger, "A")
    set_up(service, outbox=None)
    ids += send_to(ledger, "A")
    assert carry_due(ledger, ScriptedCarrier()) == len(ids)


def test_a_letter_waits_for_mail_and_never_goes_to_kafka(ledger):
    send_to(ledger, "A", body=b"MIME-Version: 1.0\r\nTo: a@example.com\r\n\r\nHello")
    assert (carry_due(ledger, ScriptedCarrier()), outbox.pending(ledger, 10), states(ledger)) == (0, [], ["queued"])


def test_a_recipient_with_many_messages_holds_up_no_other(ledger):
    many, few, carrier = send_to(ledger, *"A" * 40), send_to(ledger, "B", "B"), ScriptedCarrier()
    carry_due(ledger, carrier)
    assert carrier.arrived == [many[0], few[0], many[1], few[1], *many[2:]]


def test_a_message_that_is_dismissed_while_earlier_ones_leave_is_not_sent(ledger):
    first, second, third = send_to(ledger, *"AAA")

    class Interrupted(ScriptedCarrier):
        def carry(self, parcels, begin_sending):
            if parcels[0].message.id == first:
                dismiss(ledger, second)
            return super().carry(parcels, begin_sending)

    carry_due(ledger, carrier := Interrupted())
    assert (carrier.arrived, states(ledger)) == ([first, third], ["delivered", "failed", "delivered"])
