"""Many messages that share commits."""

import json
from unittest import mock

import pytest
import zstandard

from benchmarks.speed.load import FIRST_DAY, Network, utilts
from benchmarks.speed.rig import consumed_wh
from kvart.domain.facts.delivery import Delivery
from kvart.formats.edifact import small_utilts_fast, utilts_fast
from kvart.formats.reading import read_message
from kvart.market.ediel.queries import outbound
from kvart.market.ediel.views import list_outbound, outbound_body
from kvart.operations.verification.verify import verify
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.intake.read import batch_by_area
from kvart.store import journal
from kvart.transports.outbox import pending
from kvart.wiring import open_ledger
from tests.support.messages import P1, P2, area, message, point, values

NETWORK = Network(40)
VALUES = NETWORK.values(FIRST_DAY)
BODIES = [utilts(part, number) for number, part in enumerate(VALUES.in_parts(1))]


def statuses(ledger, bodies):
    return [receipt.status for receipt in ingest(ledger, [Delivery(body, "test") for body in bodies])]


def test_a_message_that_only_the_ledger_can_refuse_is_found_by_halving(service, clerk):
    names = [f"P{number}" for number in range(120)]
    clerk.send(areas=[area()], points=[point(name) for name in names])
    batch = [message(values=[values(1, point=name)]) for name in names[:64]]
    batch[20] = message(values=[values(None, 10_000_000, point=name) for name in names])

    with mock.patch.object(service.ledger, "write", wraps=service.ledger.write) as write:
        found = statuses(service.ledger, [json.dumps(each).encode() for each in batch])

    assert found == ["accepted"] * 20 + ["rejected"] + ["accepted"] * 43
    # The whole, two halves at each of six levels, and the rejection.
    assert write.call_count == 1 + 2 * 6 + 1
    assert clerk.totals()["consumption", "S1"] == 63


def test_small_messages_share_one_scan_and_a_bad_one_affects_no_other(service):
    ledger = service.ledger
    statuses(ledger, NETWORK.structure())
    spoiled = BODIES[7].replace(b"QTY+136:", b"QTY+136:x", 1)

    with mock.patch.object(utilts_fast, "scan", wraps=utilts_fast.scan) as scan:
        found = statuses(ledger, [*BODIES[:7], spoiled, b"UNB", *BODIES[8:]])

    assert found == ["accepted"] * 7 + ["rejected"] * 2 + ["accepted"] * 32
    # The spoiled one is read again by itself.
    assert scan.call_count == 2
    assert sum(consumed_wh(ledger, NETWORK.area, FIRST_DAY).values()) == VALUES.total_wh - VALUES[7:8].total_wh
    assert statuses(ledger, BODIES) == ["duplicate"] * 7 + ["accepted"] + ["duplicate"] * 32
    assert verify(ledger) == []


def test_replies_are_the_same_whether_or_not_messages_are_read_together(service, new_database_url):
    def replies(ledger):
        statuses(ledger, [*NETWORK.structure(), *BODIES])
        return [each.payload for each in pending(ledger, 1000)]

    together = replies(service.ledger)
    with (
        open_ledger(new_database_url(), service.ledger.clock) as ledger,
        mock.patch.object(small_utilts_fast, "LARGEST_BYTES", 0),
    ):
        assert replies(ledger) == together

    assert len(together) == 2 * len(BODIES)
    kept = list_outbound(service.ledger, limit=100).items
    assert [outbound_body(service.ledger, each.id) for each in kept] == together


def test_replies_that_were_stored_with_and_without_the_dictionary_can_be_read():
    contrl = (
        b"UNA:+.? 'UNB+UNOC:3+1:ZZ+2:ZZ+260101:0000+A'UNH+1+CONTRL:2:2:UN:EDIEL2'UCI+B+2:ZZ+1:ZZ+1'UNT+3+1'UNZ+1+A'"
    )
    aperak = b"UNH+1+APERAK:D:04A:UN:E5SE5A'DTM+735:?+0100:406'ERC+100::260'FTX+AAO+++OK'UNT+13+1'UNZ+1+"

    stored = bytes.fromhex(
        "28b52ffd24c275010080313a5a5a2b3236303130313a2b4142310a0045eb806b36746c02427b03d5527775605c8bad0f0ca2"
        "0490a3d71a98da9565"
    )

    assert outbound.unpacked(zstandard.compress(contrl * 3)) == contrl * 3
    assert outbound.unpacked(stored) == contrl + aperak


def test_each_area_gets_a_commit_of_its_own_and_receipts_keep_their_order(postgres_url):
    networks = [Network(3, number) for number in range(2)]
    parts = [
        part for pair in zip(*(each.values(FIRST_DAY).in_parts(1) for each in networks), strict=True) for part in pair
    ]
    with open_ledger(postgres_url) as ledger, mock.patch.object(batch_by_area, "VALUES_WORTH_A_COMMIT", 3 * 96):
        statuses(ledger, [body for each in networks for body in each.structure()])

        receipts = ingest(ledger, [Delivery(utilts(part), part.area) for part in parts])

        assert [each.id for each in receipts] == [part.name() for part in parts]
        with ledger.reading() as connection:
            commits = [journal.archived(connection, position) for position in journal.positions(connection)[1:]]
        assert [[each.origin for each in commit] for commit in commits] == [["A00"] * 3, ["A01"] * 3]
        assert verify(ledger) == []


IN_A = {"values": [values(1, point=P1, implied={"area": "A"})]}
IN_B = {"values": [values(1, point=P2, implied={"area": "B"})]}


@pytest.mark.parametrize(
    ("last", "least", "expected"),
    [
        (IN_B, 1, [[1], [0, 2]]),
        (IN_B, 2, [[0, 1, 2]]),
        ({"values": [values(2, point=P1, implied={"area": "B"})]}, 1, [[0, 1, 2]]),
        ({"values": [values(2, point=P1)]}, 1, [[0, 1, 2]]),
        ({"values": IN_A["values"] + IN_B["values"]}, 1, [[0, 1, 2]]),
        ({"points": [point()]}, 1, [[0, 1, 2]]),
    ],
)
def test_a_batch_is_parted_only_where_it_pays_and_order_cannot_matter(last, least, expected):
    documents = [read_message(json.dumps(message(**each)).encode()).documents for each in (IN_B, IN_A, last)]

    with mock.patch.object(batch_by_area, "VALUES_WORTH_A_COMMIT", least):
        assert batch_by_area.commits_by_area(documents) == expected
