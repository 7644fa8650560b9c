"""Real servers for tests, and throwaway databases on them."""

import os
import uuid

import psycopg
import pytest
from sqlalchemy import make_url

from scripts.servers import Unavailable
from tests.support.shortcuts import set_up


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
    """Makes databases that hold no data, and remembers how to drop them.

    While `shortcuts` are taken, each is a copy of a migrated one. Otherwise it has no tables.
    """

    def __init__(self, folder, shortcuts=None):
        self._folder, self._shortcuts = folder, shortcuts
        self._templates = {}
        self.made = []

    def sqlite(self):
        name = _unique_name()
        path = self._folder / f"{name}.db"
        if self._copies():
            self._shortcuts.copy_migrated(path)
        self.made.append(lambda: [each.unlink() for each in self._folder.glob(f"{name}.db*")])
        return f"sqlite:///{path}"

    def postgresql(self, server_url):
        name = _create(server_url, self._template(server_url) if self._copies() else "template0")
        self.made.append(lambda: _drop(server_url, name))
        return _url_of(server_url, name)

    def drop(self, *, keep_first=0):
        while len(self.made) > keep_first:
            self.made.pop()()

    def drop_templates(self):
        while self._templates:
            _drop(*self._templates.popitem())

    def _copies(self):
        return self._shortcuts is not None and self._shortcuts.taken

    def _template(self, server_url):
        if server_url not in self._templates:
            name = _create(server_url, "template0")
            set_up(_url_of(server_url, name))
            self._templates[server_url] = name
        return self._templates[server_url]


def _unique_name():
    return f"kvart_test_{uuid.uuid4().hex}"


def _create(server_url, template):
    name = _unique_name()
    _execute(server_url, f"CREATE DATABASE {name} TEMPLATE {template}")
    return name


def _drop(server_url, name):
    _execute(server_url, f"DROP DATABASE {name} WITH (FORCE)")


def _url_of(server_url, name):
    return make_url(server_url).set(database=name).render_as_string(hide_password=False)


def _execute(server_url, statement):
    url = make_url(server_url).set(drivername="postgresql").render_as_string(hide_password=False)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement)
