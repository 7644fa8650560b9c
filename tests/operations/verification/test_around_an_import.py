"""An import can be run again, whatever has been verified since it stopped."""

import pytest

from kvart.operations.maintenance import archive
from kvart.operations.maintenance.archive import export_archive, import_archive
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.wiring import open_ledger
from tests.support.messages import Clerk, area, point, values
from tests.support.service import Service


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    with Service(f"sqlite:///{folder}/kvart.db") as service:
        clerk = Clerk(service.client)
        clerk.send(areas=[area()], points=[point()])
        clerk.send(values=[values(1)])
        clerk.send(values=[values(2)])
        export_archive(service.ledger, folder / "export")
    return folder / "export"


def test_a_seal_takes_no_position_that_a_stopped_import_needs(export, database_url, monkeypatch):
    replay = archive.replay

    def replay_and_stop(*arguments):
        replay(*arguments)
        raise KeyboardInterrupt

    with open_ledger(database_url) as ledger:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(archive, "replay", replay_and_stop)
            import_archive(ledger, export)
        meanwhile = run_verification(ledger)

        assert import_archive(ledger, export) == 2
        assert (meanwhile.differences, meanwhile.why_unsealed) == ([], "an import has not come to its end")
        afterwards = run_verification(ledger)
        assert (afterwards.differences, afterwards.why_unsealed) == ([], None)


def test_an_import_that_has_been_verified_is_still_known_to_be_done(export, tmp_path):
    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger:
        import_archive(ledger, export)
        run_verification(ledger)

        assert import_archive(ledger, export) == 0
