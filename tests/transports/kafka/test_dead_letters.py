import random

from structlog.testing import capture_logs

from kvart.domain.facts.delivery import Delivery
from kvart.settlement.intake.pipeline import ingest
from kvart.transports.kafka.backlog import wait_for_backlog
from tests.transports.kafka import market
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually
from tests.transports.kafka.in_process import consume, consuming, growth_of

MIB = 1024 * 1024


def is_stored(ledger, body):
    [receipt] = ingest(ledger, [Delivery(body, "test")], dry_run=True)
    return receipt.status == "duplicate"


def test_a_rejected_message_is_passed_on_unchanged_with_its_reason_and_its_neighbours_are_stored(ledger, broker):
    letters = growth_of("kvart_kafka_dead_letters_total")
    before, bad, after = market.values(0, 1), market.values(1, "many"), market.values(2, 1)
    headers = [("trace", b"\x00\xff"), ("reason", b"from an earlier attempt")]
    broker.produce("meter-values", before, bad, after, partition=1, key=b"sender-7", headers=headers)

    consume(ledger, broker, through=3)

    [letter] = broker.read("dead-letter")
    assert (letter.key, letter.value) == (b"sender-7", bad)
    assert [name for name, _ in letter.headers] == ["trace", "reason", "origin"]
    trace, reason, origin = (value for _, value in letter.headers)
    assert trace == b"\x00\xff"
    assert b"values[0]" in reason
    assert b"many" in reason
    assert origin.decode() == f"kafka:{broker.prefix}.meter-values:1:1"
    assert letters() == 1
    assert is_stored(ledger, before)
    assert is_stored(ledger, after)


def test_duplicates_are_no_dead_letters(ledger, broker):
    broker.produce("meter-values", market.values(0, 1), market.values(0, 1))

    consume(ledger, broker, through=2)

    assert broker.read("dead-letter") == []


def test_tombstones_empty_messages_and_unreadable_headers_are_dead_letters(ledger, broker):
    broker.produce("meter-values", None, b"", key=b"k", partition=0)
    broker.produce("meter-values", market.values(0, 1), headers=[("point", "Mätare".encode("latin-1"))])

    consume(ledger, broker, through=3)

    reasons = {letter.value: dict(letter.headers)["reason"] for letter in broker.read("dead-letter")}
    assert reasons.keys() == {None, b"", market.values(0, 1)}
    assert reasons[market.values(0, 1)] == b"header point: not UTF-8 text"
    assert not is_stored(ledger, market.values(0, 1))


def test_64_mib_is_stored_and_a_byte_more_reaches_the_dead_letter_topic_whole(ledger, broker):
    largest = market.values(0, 1).ljust(64 * MIB)
    too_large = random.Random(1).randbytes(64 * MIB + 1)
    broker.produce("meter-values", largest)
    broker.produce("meter-values", too_large)

    consume(ledger, broker, through=2)

    [letter] = broker.read("dead-letter")
    assert hash(letter.value) == hash(too_large)
    assert b"64 MiB" in dict(letter.headers)["reason"]
    assert is_stored(ledger, largest)


def test_a_message_that_only_fits_compressed_reaches_the_dead_letter_topic_whole(ledger, broker):
    body = market.values(0, 1).ljust(70 * MIB)
    broker.produce("meter-values", body, compression="lz4")

    consume(ledger, broker, through=1)

    [letter] = broker.read("dead-letter")
    assert hash(letter.value) == hash(body)


def test_a_message_that_no_dead_letter_can_hold_leaves_its_address_there(ledger, broker):
    broker.set_size_limit("meter-values", 80 * MIB)
    broker.produce("meter-values", random.Random(1).randbytes(70 * MIB))

    consume(ledger, broker, through=1)

    [letter] = broker.read("dead-letter")
    headers = dict(letter.headers)
    assert (letter.value, int(headers["omitted-bytes"])) == (b"", 70 * MIB)
    assert headers["origin"].decode() == f"kafka:{broker.prefix}.meter-values:0:0"


def test_no_offset_is_committed_until_the_broker_has_the_dead_letter(ledger, empty_broker):
    broker = empty_broker
    broker.create_topic("dead-letter", {"max.message.bytes": "1000"})
    assert wait_for_backlog(broker.settings(), PATIENCE_SECONDS)
    broker.produce("meter-values", b"?" * 2000)

    with capture_logs() as logs, consuming(ledger, broker.settings()):
        eventually(lambda: any("max.message.bytes" in line.get("reason", "") for line in logs), "the advice")
        assert broker.committed() == 0
        broker.set_size_limit("dead-letter", MIB)
        eventually(lambda: broker.committed() == 1, "the commit")

    assert [letter.value for letter in broker.read("dead-letter")] == [b"?" * 2000]
