"""Requests as PRODAT. Answers are read with pydifact."""

from datetime import UTC, datetime

import pytest

from kvart.formats.json_message.writer import as_json
from kvart.formats.reading import read_message
from kvart.operations.verification.replay import replay
from kvart.settlement.intake.write.archive import MESSAGES
from kvart.store import journal
from kvart.wiring import open_ledger
from tests.market.switching.requests.asking import NEWCOMER, PLANT, Network, line, prodat
from tests.support.ediel import segments_of, take_sent
from tests.support.messages import area, point
from tests.support.shared import shared

ACCEPTED = [("100", "")]
REQUESTS = {
    "Z01L": (prodat("Z01", line()), {"kind": "check", "reason": "takeover"}),
    "Z03L": (prodat("Z03", line()), {"kind": "start", "reason": "takeover", "interval": "month", "brp": "S2B"}),
    "Z03LK": (prodat("Z03", line("Z23", method="Z02")), {"kind": "start", "reason": "move", "interval": "quarter"}),
    "Z08H": (prodat("Z08", line("Z25", "93:20261201"), sender="S1"), {"kind": "end"}),
    "Z09B": (prodat("Z09", line("Z27", "157:20261201", brp="XB"), sender="S1"), {"kind": "brp", "brp": "XB"}),
    "Z09F": (
        prodat("Z09", line("E64", "157:20261201", "Z04"), sender="S1"),
        {"kind": "interval", "interval": "quarter"},
    ),
    "Z09G": (prodat("Z09", line("E32", "157:20261201"), sender="S1"), {"kind": "interval", "interval": "month"}),
    "Z09D": (prodat("Z09", line("Z70", "93:20261201", point=PLANT), sender="S1"), {"contract": "ended"}),
}


@pytest.mark.parametrize(("body", "expected"), REQUESTS.values(), ids=REQUESTS)
def test_each_function_is_read_accepted_and_acknowledged(network, body, expected):
    [switch] = network.receipt(body)["switches"]

    assert switch | expected | {"status": "accepted", "at": "2026-11-30T23:00:00Z", "case": "CASE1"} == switch
    assert network.verdicts() == ACCEPTED
    assert network.receipt(as_json(read_message(body, {})))["status"] == "duplicate"


def test_a_z03c_withdraws_its_case(network):
    network.receipt(prodat("Z03", line()))

    network.receipt(prodat("Z03", line("Z24")))

    assert (network.verdicts(), network.history("supplier")) == (ACCEPTED, [])


def test_a_negative_aperak_names_each_field_of_each_point_by_11_5(network):
    wrong = line(date="92:20261021", area="XYZ", brp=None, customer=NEWCOMER)

    network.receipt(prodat("Z03", wrong, line(point="nowhere"), line(method="Z99"), line()))

    fields = [("41", "262"), ("42", "210"), ("42", "260"), ("42", "227")]
    assert network.verdicts() == [*fields, ("40", "105"), ("42", "217"), *ACCEPTED]
    network.receipt(prodat("Z03", line(), sender="S3"))
    assert network.verdicts() == [("40", "106")]


def test_the_sample_z03_is_accepted_and_answered(service):
    body = shared("samples/edifact/prodat-z03l-switch.edi").read_bytes()
    network, sample = Network(service), "735123456789051435"
    network.send(
        areas=[area(operator="60000")],
        actors=[{"id": "40000", "roles": ["supplier"]}, {"id": "99876", "roles": ["brp"]}],
        points=[point(sample, settlement="monthly", customer_id="190001010000", annual_kwh="5000")],
    )

    assert network.receipt(body)["status"] == "accepted"

    assert network.history("supplier", "brp", "settlement", point=sample) == [
        ("2026-11-14T23", "40000", "99876", "daily")
    ]
    sent = [segments_of(body) for body in take_sent(service.ledger)]
    [aperak] = [segments for segments in sent if any(segment[0] == "ERC" for segment in segments)]
    assert {("ERC", "100"), ("RFF", "LI")} <= {(segment[0], segment[1][0]) for segment in aperak}


def test_a_request_that_the_first_release_refused_beside_a_z04_stays_refused_in_a_replay(tmp_path):
    z03, z04 = (prodat(function, line()).decode() for function in ("Z03", "Z04"))
    body = (z03[: z03.index("UNZ")] + z04[z04.index("UNH") : z04.index("UNZ")] + z03[z03.index("UNZ") :]).replace(
        "UNZ+1", "UNZ+2"
    )
    entry = journal.JournalEntry(1, datetime(2026, 10, 20, tzinfo=UTC), MESSAGES, "operator", {})

    with open_ledger(f"sqlite:///{tmp_path / 'old.db'}") as ledger:
        replay(ledger, entry, [journal.Archived(body.encode(), "http", {}, False)])
        with ledger.reading() as connection:
            stored = connection.exec_driver_sql("SELECT id FROM documents").scalars().all()

    assert stored == [read_message(z04.encode(), {}).documents[0].id]
