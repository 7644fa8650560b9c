"""A retracted message no longer counts, stays in the archive, and can be sent anew."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from kvart.domain.facts.delivery import Delivery
from kvart.formats.reading import read_message
from kvart.operations.maintenance.archive import export_archive, import_archive
from kvart.operations.privacy.erase import erase
from kvart.operations.verification.verify import verify
from kvart.settlement.intake.pipeline import ingest
from kvart.wiring import open_ledger
from tests.billing.market import FEES, basis, spot
from tests.formats.support import transaction, utilts, wrap
from tests.market.reporting.test_comparisons import receive, sums
from tests.market.reporting.test_reports import LATER, OWN, day, report, totals
from tests.market.switching.test_notices import DECEMBER, NEW, OLD, Network, fields
from tests.model.test_retraction_histories import forget_what_was_outranked
from tests.operations.privacy.test_erasure import ASA, ID, traces
from tests.settlement.estimation.test_estimates_follow_readings import close_on_an_estimate, readings, supplied
from tests.support.command import kvart
from tests.support.ediel import take_lines
from tests.support.messages import DAY, NEW_YEAR, P1, P2, Clerk, area, message, ok, point, refused, values
from tests.support.releases import RELEASES, as_the_release_left_it, read_release
from tests.support.service import Service

EARLIER = "2026-09-02T05:00:00+01:00"


def post_retraction(clerk, receipt, query="", **body):
    return clerk.post(
        f"retractions{query}", **{"sender": receipt["sender"], "id": receipt["id"], "reason": "Wrong"} | body
    )


def retract(clerk, receipt, **body):
    return ok(post_retraction(clerk, receipt, **body))


def table(kwh):
    return f"point,start,resolution,kwh\n{P1},{DAY},PT15M,{kwh}\n".encode()


def post(clerk, body):
    return ok(clerk.client.post("/v1/messages", content=body))


def first_value(clerk, **query):
    return clerk.get(f"points/{P1}/values", from_=DAY, to="2026-09-02", **query)["kwh"][0]


@pytest.fixture
def clerk(service):
    yield Clerk(service.client)
    assert service.verify() == []


def test_retracting_a_wrong_table_brings_the_right_one_back_and_it_can_be_sent_anew(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    right, _ = post(clerk, table(5)), post(clerk, table(5000))
    assert "kvart retract" in post(clerk, table(5))["warnings"][0]["reason"]
    wrong, listed = clerk.get("messages", sender="table")["items"]
    assert listed["id"] == right["id"]
    before, service.now = service.now, service.now + timedelta(hours=1)

    answer = retract(clerk, wrong)

    assert (answer["values"], answer["corrections"], answer["warnings"]) == (1, [], [])
    assert (first_value(clerk), first_value(clerk, as_of=before.isoformat())) == ("5", "5000")
    assert [one["retracted_at"] for one in clerk.get("messages")["items"]] == ["2026-10-20T13:00:00Z", None, None]
    assert "already retracted" in refused(post_retraction(clerk, wrong), 404)
    assert (post(clerk, table(5000))["status"], first_value(clerk)) == ("accepted", "5000")
    retract(clerk, wrong), retract(clerk, right)
    assert first_value(clerk) is None


def test_a_value_that_lost_as_it_came_counts_once_the_winner_is_retracted(clerk):
    clerk.send(areas=[area()], points=[point()])
    wrong = clerk.send(values=[values(9)])
    clerk.send(created=EARLIER, values=[values(2)])

    retract(clerk, wrong)

    assert first_value(clerk) == "2"


def test_a_value_that_shared_the_winners_commit_counts_again(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    right, wrong = message(values=[values(2)]), message(values=[values(9)])
    ingest(service.ledger, [Delivery(json.dumps(each).encode(), "test") for each in (right, wrong)])

    retract(clerk, wrong)

    assert first_value(clerk) == "2"


def test_what_lost_under_an_earlier_release_is_found_in_the_journal(service, clerk):
    clerk.send(areas=[area()], points=[point(), point(P2, "S2")], readings=readings(200, P2))
    wrong = clerk.send(values=[values(9)], readings=readings(5000, P2))
    clerk.send(created=EARLIER, values=[values(2)])
    forget_what_was_outranked(service.ledger)

    retract(clerk, wrong)

    assert (first_value(clerk), clerk.totals()["consumption", "S2"]) == ("2", 200)


def test_a_series_that_was_refused_does_not_come_back(clerk):
    clerk.send(areas=[area()], points=[point(kind="exchange", supplier=None, neighbour="NBR")])
    wrong = clerk.send(values=[values(-9, 9)])
    mistaken_kind = clerk.send(points=[point()])
    lost = [values(-2), values(3, start="2026-09-01T00:15:00+02:00")]
    receipt = ok(clerk.client.post("/v1/messages", json=message(EARLIER, values=lost)))
    assert receipt["status"] == "partly_accepted"
    retract(clerk, mistaken_kind)
    clerk.send(created="2026-09-01T00:00:00Z", values=[values(-1)])

    retract(clerk, wrong)

    assert clerk.get(f"points/{P1}/values", from_=DAY, to="2026-09-02")["kwh"][:2] == ["-1", "3"]


def test_closed_figures_stay_and_give_a_record_which_a_dry_run_shows(clerk):
    clerk.send(areas=[area()], points=[point()])
    wrong = clerk.send(values=[values(700)])
    clerk.close()

    trial = retract(clerk, wrong, query="?dry_run=true")
    assert ([one["kwh"] for one in trial["would_correct"]], clerk.owed(), first_value(clerk)) == (["-700"], [], "700")

    answer = retract(clerk, wrong)
    record = clerk.record()
    assert clerk.owed() == [("values", "S1", "L", "-700")]
    assert (answer["corrections"], record["messages"]) == ([record["id"]], [{"sender": "80001", "id": wrong["id"]}])
    assert (first_value(clerk), first_value(clerk, view="settled")) == (None, "700")


def test_the_area_and_kind_that_a_series_implied_go_with_it(clerk):
    clerk.send(areas=[area()])
    right = post(clerk, wrap(utilts(transaction(), id="A")))
    [one] = clerk.get("messages", id="A")["items"]
    [name] = {fact.point for fact in read_message(wrap(utilts(transaction()))).documents[0].meterings}
    assert (one["sender"], bool(clerk.get(f"points/{name}")["structure"])) == (right["sender"], True)

    retract(clerk, right)

    assert clerk.get(f"points/{name}")["structure"] == []


def test_retracted_structure_is_still_seen_as_of_before(service, clerk):
    clerk.send(areas=[area()], points=[point()], values=[values(4)])
    wrong = clerk.send(areas=[area(loss_supplier="M")], points=[point(P1, "S2")])
    before, service.now = service.now, service.now + timedelta(hours=1)

    retract(clerk, wrong)

    assert clerk.totals() == {("consumption", "S1"): 4, ("residual", "L"): -4}
    assert clerk.totals(as_of=before.isoformat()) == {("consumption", "S2"): 4, ("residual", "M"): -4}


def test_prices_and_fees_go_back_but_not_on_an_invoice(clerk):
    clerk.send(areas=[area()], points=[point(), point(P2)], spot_prices=[spot(990)], fees=FEES)
    clerk.close(from_="2026-09-01")
    clerk.send(values=[values(10_000), values(10_000, point=P2)])
    wrong = clerk.send(spot_prices=[spot(80)], fees=[FEES[0] | {"per_mwh": 20}])
    invoiced, detected = clerk.record(point=P1), clerk.record(point=P2)
    for event in ("send", "approve", "invoice"):
        ok(clerk.step(invoiced, event))

    retract(clerk, wrong)

    # 10 MWh at 990 + 10, and at 80 + 20.
    assert (basis(clerk, detected)["amount"], basis(clerk, invoiced)["amount"]) == ("10000.00", "1000.00")


def test_energy_and_estimates_follow_the_readings_back(clerk):
    close_on_an_estimate(clerk)
    right, wrong = clerk.send(readings=readings(200)), clerk.send(readings=readings(5000))

    retract(clerk, wrong)
    assert (supplied(clerk), clerk.owed()) == (200, [("values", "S1", "L", "104")])

    record = clerk.record()
    assert retract(clerk, right)["withdrawn"] == [record["id"]]
    assert (supplied(clerk), clerk.owed()) == (96, [])


def test_an_estimate_between_readings_follows_retracted_values(clerk):
    close_on_an_estimate(clerk)
    clerk.send(readings=readings(192))
    wrong = clerk.send(values=[values(97)])

    retract(clerk, wrong)

    assert (supplied(clerk), first_value(clerk)) == (192, "2")


def test_the_supplier_is_sent_the_values_that_count_again_and_told_when_none_do(service, clerk):
    clerk.send(areas=[OWN], points=[point()])
    right, wrong = clerk.send(values=[day(1)]), clerk.send(created=LATER, values=[day(2)])
    report(service)
    assert totals(service) == [("S1", P1, 192)]

    retract(clerk, wrong), report(service)
    assert totals(service) == [("S1", P1, 96)]

    retract(clerk, right), report(service)
    assert [(line.recipient, set(line.kwh)) for line in take_lines(service.ledger)] == [("S1", {None})]


def test_the_notice_of_an_end_of_supply_is_cancelled(service, clerk):
    network = Network(service)
    network.begin()
    network.change(DECEMBER, supplier=None)

    retract(clerk, clerk.get("messages")["items"][0])

    told = [(fields(body)["Z13"], fields(body)["DTM+93"]) for body in network.sent()[f"Z05 {OLD}"]]
    assert told == [("Z23", "202612010000"), ("Z24", "202612010000")]


def test_answered_requests_and_the_supply_that_follows_from_them_stay(service, clerk):
    network = Network(service)
    network.begin()
    asked = network.ask()
    network.at(2026, 12, 2)
    own = clerk.get("messages", sender="kvart")["items"][0]

    assert asked["switches"][0]["id"] in refused(post_retraction(clerk, asked), 409)
    assert "kvart wrote" in refused(post_retraction(clerk, own), 409)
    assert network.holders()[-1][1] == NEW


def test_another_partys_earlier_sums_are_compared_again(service, clerk):
    clerk.send(areas=[area()])
    receive(service, sums(1, 1, 1, 1), id="A")
    wrong = receive(service, sums(2, 2, 2, 2), id="B")

    retract(clerk, wrong)

    assert [(one["message"], one["kwh"]) for one in clerk.get("comparisons")["items"]] == [("A", "4")]


def test_an_id_that_was_used_twice_needs_its_time(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    clerk.send(id="x", created=EARLIER, values=[values(1)])
    twice = clerk.send(id="x", values=[values(2)])

    assert "2026-09-02T04:00:00Z, 2026-09-02T05:00:00Z" in refused(post_retraction(clerk, twice), 409)
    assert "no message y from 80001" in refused(post_retraction(clerk, twice, id="y"), 404)
    assert "reason" in refused(post_retraction(clerk, twice, reason=""), 422)
    refused(post_retraction(Clerk(service.client_of("S1")), twice), 403)
    retract(clerk, twice, created="2026-09-02T06:00:00+01:00")
    assert first_value(clerk) == "1"


def test_the_list_is_paged_and_the_audit_log_keeps_both_steps(clerk):
    first, second = clerk.send(areas=[area()]), clerk.send(points=[point()])
    retract(clerk, second)

    page = clerk.get("messages", limit=1)
    last = clerk.get("messages", limit=1, cursor=page["next"])
    assert ([one["id"] for one in page["items"] + last["items"]], last["next"]) == ([second["id"], first["id"]], None)
    retracted, submitted, _ = clerk.get("audit", action="messages")["items"]
    assert (retracted["action"], retracted["details"]["reason"]) == ("messages.retract", "Wrong")
    assert second["id"] in json.dumps(submitted["details"])


def test_erasure_reaches_a_retracted_message_and_its_reason_and_an_import_follows(service, clerk, tmp_path):
    clerk.send(areas=[area()], points=[point()], values=[values(1)])
    wrong = clerk.send(points=[{"id": P1, "valid_from": NEW_YEAR} | ASA], values=[values(2)])
    retract(clerk, wrong, reason="Åsa Qvarnström never lived here")
    service.now = datetime(2040, 1, 1, tzinfo=UTC)

    assert erase(service.ledger, ID, act=True).left == []

    assert traces(service.ledger) == []
    export_archive(service.ledger, tmp_path / "out")
    url = f"sqlite:///{tmp_path}/copy.db"
    with open_ledger(url) as copy:
        import_archive(copy, tmp_path / "out")
        assert verify(copy) == []
    with Service(url) as imported:
        assert first_value(Clerk(imported.client)) == "1"


@pytest.mark.from_scratch
@pytest.mark.parametrize("commit", RELEASES)
def test_all_that_an_earlier_release_stored_can_be_retracted(database_url, commit):
    release = read_release(commit)
    with Service(as_the_release_left_it(release, database_url), datetime.fromisoformat(release["now"])) as service:
        clerk = Clerk(service.client)
        settled = clerk.totals(view="settled")
        assert any(clerk.totals().values())

        for one in clerk.get("messages", limit=1000)["items"]:
            answer = post_retraction(clerk, one, created=one["created"])
            assert answer.is_success or "switch" in refused(answer, 409)

        assert not any(clerk.totals().values())
        assert clerk.totals(view="settled") == settled
        assert service.verify() == []


def test_the_commands_find_a_table_and_retract_it(tmp_path):
    (tmp_path / "wrong.csv").write_bytes(table(5000))
    kvart(tmp_path, "ingest", "wrong.csv")
    _, line = kvart(tmp_path, "messages", "--sender", "table").stdout.splitlines()
    _, sender, name, _, origin, _ = line.split()
    asked = "retract", sender, name, "--reason", "In Wh"

    assert origin == "wrong.csv"
    assert "Nothing was changed" in kvart(tmp_path, *asked, "--dry-run").stdout
    assert f"Retracted {name} from table: 1 values." in kvart(tmp_path, *asked).stdout
    assert "already retracted" in kvart(tmp_path, *asked, status=1).stderr
