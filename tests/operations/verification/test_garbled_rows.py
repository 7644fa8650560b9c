"""Whatever a row holds, a verification comes to its end and notes that it has failed."""

import pytest

from kvart.operations.verification import summing
from kvart.operations.verification.nightly.runs import latest_runs
from kvart.operations.verification.nightly.sealing import run_verification
from tests.support.messages import P2, Clerk, area, point, values
from tests.support.service import Service

OLD = "(SELECT min(day) FROM blocks)"


@pytest.mark.parametrize("since_last", [False, True])
@pytest.mark.parametrize(
    "garbling",
    [
        "UPDATE superseded_blocks SET channel = 1",
        "UPDATE superseded_blocks SET energy = x'28b52ffd00'",
        "UPDATE blocks SET energy = x'ff', quality = x'', stamps = x'ffff'",
        f"UPDATE blocks SET day = 'never' WHERE day = {OLD}",
        f"UPDATE blocks SET day = 4611686018427387904 WHERE day = {OLD}",
        "UPDATE points SET id = CAST(id AS BLOB) WHERE id = (SELECT min(id) FROM points)",
        "UPDATE points SET state = '{}'",
        "UPDATE points SET state = CAST(x'c3' AS TEXT)",
        "UPDATE areas SET state = '[1]'",
        "UPDATE series_days SET energy = x'00'",
    ],
)
def test_a_garbled_row_is_a_difference_and_no_crash(tmp_path, garbling, since_last):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        ledger, clerk = service.ledger, Clerk(service.client)
        clerk.send(areas=[area()], points=[point(), point(P2)], values=[values(*range(96)), values(3, point=P2)])
        clerk.close()
        clerk.send(values=[values(130)])
        assert run_verification(ledger).differences == []
        clerk.send(values=[values(4, point=P2)])
        with ledger.database.writing() as connection:
            assert connection.exec_driver_sql(garbling).rowcount
            connection.commit()

        assert run_verification(ledger, since_last=since_last).differences
        with ledger.reading() as connection:
            assert not latest_runs(connection)[0].has_passed


@pytest.mark.parametrize(
    "garbling",
    [
        "UPDATE series_days SET day = 2900000 WHERE view = 'current'",
        "UPDATE series_days SET day = -700000 WHERE view = 'current'",
    ],
)
def test_the_months_up_to_a_garbled_day_are_not_summed(tmp_path, monkeypatch, garbling):
    summed, check_period = [], summing.check_period

    def noting(*arguments):
        summed.append(arguments)
        assert len(summed) <= 2
        return check_period(*arguments)

    monkeypatch.setattr(summing, "check_period", noting)
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        clerk = Clerk(service.client)
        clerk.send(areas=[area()], points=[point()], values=[values(5)])
        clerk.close()
        with service.ledger.database.writing() as connection:
            connection.exec_driver_sql(garbling)
            connection.commit()

        found = "\n".join(service.verify())

    assert "2026-08: the current series consumption S1 S1B is not the sum of its points" in found
