"""Real servers for tests, and throwaway databases on them."""

import os
import uuid

import psycopg
import pytest
from sqlalchemy import make_url

from scripts.servers import Unavailable


def missing(reason):
    """Skip the test on a user's machine; fail it in CI, where everything must be installed."""
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(f"required in CI: {reason}", pytrace=False)
    pytest.skip(str(reason))


def own_server(kind, **options):
    """Return a new `Postgres` or `Kafka`, which runs for the length of a `with` block."""
    try:
        return kind.create(**options)
    except Unavailable as reason:
        missing(reason)


class Databases:
    """Makes empty databases and remembers how to drop them."""

    def __init__(self, folder):
        self._folder = folder
        self.made = []

    def sqlite(self):
        name = _unique_name()
        self.made.append(lambda: [path.unlink() for path in self._folder.glob(f"{name}.db*")])
        return f"sqlite:///{self._folder / name}.db"

    def postgresql(self, server_url):
        name = _unique_name()
        _execute(server_url, f"CREATE DATABASE {name} TEMPLATE template0")
        self.made.append(lambda: _execute(server_url, f"DROP DATABASE {name} WITH (FORCE)"))
        return make_url(server_url).set(database=name).render_as_string(hide_password=False)

    def drop(self, *, keep_first=0):
        while len(self.made) > keep_first:
            self.made.pop()()


def _unique_name():
    return f"kvart_test_{uuid.uuid4().hex}"


def _execute(server_url, statement):
    url = make_url(server_url).set(drivername="postgresql").render_as_string(hide_password=False)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement)
