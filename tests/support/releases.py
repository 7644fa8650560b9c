"""What earlier releases wrote, as `tests/upgrade/record_release.py` recorded it."""

import json
import lzma
from contextlib import closing
from pathlib import Path

from sqlalchemy import MetaData, func, insert, select

from kvart.store.engine.database import Database
from kvart.store.schema import upgrade

FIRST = "eabd940"


def read_release(commit):
    text = lzma.decompress((Path(__file__).parents[1] / "upgrade/releases" / f"{commit}.json.xz").read_bytes())
    return json.loads(text, object_hook=lambda each: each["latin-1"].encode("latin-1") if "latin-1" in each else each)


def as_the_release_left_it(release, url):
    """Give an empty database the release's own schema and rows."""
    with closing(Database(url)) as database, database.writing() as connection:
        upgrade(connection, release["schema"])
        schema = MetaData()
        schema.reflect(connection)
        assert schema.tables.keys() - {"alembic_version"} == release["tables"].keys()
        for name, rows in release["tables"].items():
            connection.execute(insert(schema.tables[name]), rows)
            serial = schema.tables[name].autoincrement_column
            if serial is not None and not database.is_sqlite:
                sequence = func.pg_get_serial_sequence(name, serial.name)
                connection.execute(select(func.setval(sequence, func.max(serial))))
        connection.commit()
    return url
