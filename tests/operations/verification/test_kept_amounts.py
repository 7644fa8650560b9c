"""The amounts that lists and statements read are verified, though they do not follow from the journal."""

import pytest

from kvart.billing.cases import CaseRequest, send_cases
from kvart.billing.kept_amounts.keeping import keep_amounts
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.operations.verification.slices import TURNS
from tests.billing.market import FEES, spot
from tests.support.messages import P1, P2, Clerk, area, ok, point, values
from tests.support.service import Service

OF_THE_FIRST = "WHERE number = 1"
ALTERATIONS = [
    ("kept_amounts", f"UPDATE kept_amounts SET cents = cents + 1 {OF_THE_FIRST}"),
    ("kept_amounts", f"UPDATE kept_amounts SET months = replace(months, '9000', '9001') {OF_THE_FIRST}"),
    ("kept_amounts", f"UPDATE kept_amounts SET payer = payee, payee = payer {OF_THE_FIRST}"),
    ("kept_amounts", f"UPDATE kept_amounts SET step_due = '2099-01-01' {OF_THE_FIRST}"),
    ("kept_amounts", f"UPDATE kept_amounts SET follows_its_point = 1, months = '[]' {OF_THE_FIRST}"),
    ("kept_amounts", f"UPDATE kept_amounts SET number = number + {TURNS} {OF_THE_FIRST}"),
    ("kept_amounts", f"DELETE FROM kept_amounts {OF_THE_FIRST}"),
    ("kept_sums", "UPDATE kept_sums SET cents = cents + 1"),
    ("kept_period_sums", "DELETE FROM kept_period_sums"),
    ("kept_case_sums", "UPDATE kept_case_sums SET unpriced = 1"),
]


def send_a_case(service):
    """S1 owes 9,000 SEK for one point and is owed 2,000 for the other, at 990 + 10 SEK/MWh."""
    clerk, points = Clerk(service.client), [point(P1), point(P2)]
    clerk.send(areas=[area()], points=points, values=[values(2000, point=P2)], spot_prices=[spot(990)], fees=FEES)
    clerk.close()
    clerk.send(values=[values(9000), values(0, point=P2)])
    send_cases(service.ledger, CaseRequest(ids=[record["id"] for record in clerk.records()]))
    keep_amounts(service.ledger)


def execute(service, *statements):
    with service.ledger.database.writing() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
        connection.commit()


def tables_named(service, *, since_last):
    run = run_verification(service.ledger, since_last=since_last, seal=False)
    assert run.is_whole != since_last
    return {difference.split()[0] for difference in run.differences}


@pytest.fixture
def service(database_url):
    """It is not verified afterwards."""
    with Service(database_url) as running:
        yield running


@pytest.fixture(scope="module")
def verified(tmp_path_factory):
    """The next night's share has the first record."""
    with Service(f"sqlite:///{tmp_path_factory.mktemp('kept')}/kvart.db") as service:
        send_a_case(service)
        assert run_verification(service.ledger).differences == []
        yield service


@pytest.mark.parametrize(("table", "alteration"), ALTERATIONS)
def test_an_alteration_is_found_by_both_kinds_of_verification(verified, table, alteration):
    execute(verified, f"CREATE TABLE saved AS SELECT * FROM {table}", alteration)
    try:
        found = [tables_named(verified, since_last=since_last) for since_last in (False, True)]
    finally:
        execute(verified, f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM saved", "DROP TABLE saved")

    assert [table in named for named in found] == [True, True]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_record_is_priced_anew_on_its_own_night_and_on_every_one_after_that_fails(service):
    send_a_case(service)
    assert run_verification(service.ledger).differences == []
    execute(service, "UPDATE kept_amounts SET months = '[]' WHERE number = 2")

    runs = [run_verification(service.ledger, since_last=True) for _ in range(3)]

    assert [len(run.differences) for run in runs] == [0, 1, 1]


def test_what_is_stale_is_no_difference_but_a_wrong_sum_of_it_is(service, clerk):
    send_a_case(service)
    ok(clerk.step(clerk.records(point=P1)[0], "waive", note="Agreed"))
    assert service.verify() == []
    clerk.send(spot_prices=[spot(490)])
    assert service.verify() == []

    execute(service, "UPDATE kept_amounts SET cents = cents + 1")

    assert tables_named(service, since_last=False) == {"kept_sums", "kept_period_sums", "kept_case_sums"}
