"""Receipts, repeats and faults that only the ledger can see."""

import json

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kvart.settlement.ingest import Delivery, ingest
from tests.support.messages import P1, P2, area, message, ok, point, refused, values


def post(clerk, body, status=200):
    return ok(clerk.client.post("/v1/messages", json=body), status)


def test_a_repeat_is_a_duplicate_and_a_reused_id_is_rejected(clerk):
    body = message(areas=[area()], points=[point()], values=[values(1, None, 2)])

    assert post(clerk, body) == {
        "status": "accepted",
        "id": body["id"],
        "sender": "80001",
        "format": "json",
        "values": 3,
        "problems": [],
        "warnings": [],
        "corrections": [],
    }
    assert post(clerk, body)["status"] == "duplicate"
    assert "other content" in post(clerk, body | {"values": [values(9)]}, 422)["problems"][0]["reason"]
    assert clerk.totals()["consumption", "S1"] == 3


def test_one_bad_series_does_not_sink_the_rest(clerk):
    receipt = post(
        clerk, message(areas=[area()], points=[point(), point(P2)], values=[values(-1), values(5, point=P2)])
    )

    assert receipt["status"] == "partly_accepted"
    assert [(each["where"], "negative" in each["reason"]) for each in receipt["problems"]] == [("values[0]", True)]
    assert clerk.totals()["consumption", "S1"] == 5


def test_a_rejected_message_can_be_mended_and_sent_again_under_its_id(clerk):
    clerk.send(areas=[area()], points=[point()])
    body = message(values=[values(-1)])

    assert post(clerk, body, 422)["status"] == "rejected"
    assert post(clerk, body | {"values": [values(1)]})["status"] == "accepted"


def test_monthly_production_counts_as_daily_with_a_warning(clerk):
    receipt = clerk.send(areas=[area()], points=[point(kind="production", settlement="monthly")], values=[values(8)])

    assert "counts as daily" in receipt["warnings"][0]["reason"]
    assert clerk.totals()["production", "S1"] == 8


def test_messages_that_share_a_commit_get_their_own_receipts(service, clerk):
    first = message(values=[values(1)])
    bodies = [
        first,
        message(areas=[area()], points=[point(), point(P2)]),
        {},
        first,
        message(values=[values(2, point=P2)]),
    ]

    receipts = ingest(service.ledger, [Delivery(json.dumps(body).encode(), "test") for body in bodies])

    assert [each.status for each in receipts] == ["accepted", "accepted", "rejected", "duplicate", "accepted"]
    assert clerk.totals()["consumption", "S1"] == 3


def test_a_sum_past_all_reason_rejects_its_message_whole_and_no_other(service, clerk):
    names = [f"p{number}" for number in range(120)]
    clerk.send(areas=[area()], points=[point(name) for name in (P1, *names)])
    bodies = [message(values=[values(10_000_000, point=name) for name in names]), message(values=[values(4)])]

    receipts = ingest(service.ledger, [Delivery(json.dumps(body).encode(), "test") for body in bodies])

    assert [each.status for each in receipts] == ["rejected", "accepted"]
    assert clerk.totals()["consumption", "S1"] == 4


@settings(max_examples=30, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([b"", b"{", b"UNA:+.? 'UNB+", b"UNB+UNOC:3+"]), st.binary(max_size=200))
def test_random_bytes_get_a_receipt_with_a_place_and_a_cause(clerk, opening, rest):
    receipt = ok(clerk.client.post("/v1/messages", content=opening + rest), 422)

    assert receipt["status"] == "rejected"
    assert receipt["problems"][0]["where"]
    assert receipt["problems"][0]["reason"]


def test_a_message_past_the_limit_is_refused_whether_or_not_it_says_its_length(clerk):
    megabyte = b" " * 2**20

    assert "64 MiB" in refused(clerk.client.post("/v1/messages", content=megabyte * 64 + b" "), 413)
    assert "64 MiB" in refused(clerk.client.post("/v1/messages", content=iter([megabyte] * 65)), 413)
