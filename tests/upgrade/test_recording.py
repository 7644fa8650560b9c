"""Today's code can be recorded as a release."""

from kvart.store.tables import metadata
from tests.upgrade.record_release import record


def test_the_recording_has_rows_of_every_table(tmp_path):
    tables = record(tmp_path)["tables"]

    assert {name for name, rows in tables.items() if rows} == metadata.tables.keys()
