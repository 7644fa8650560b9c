"""Work that is the same for every ledger, done once in a test process: migrating, compiling SQL and building routes.

`tests/support/selection.py` names the tests that migrate their databases for themselves.
"""

import shutil
from contextlib import closing
from functools import cache, cached_property
from pathlib import Path
from unittest import mock

from fastapi import FastAPI
from sqlalchemy.util import LRUCache

from kvart.api import app as api
from kvart.settlement.ledger import transaction
from kvart.store.engine.database import Database
from kvart.store.schema import migrate


class Shortcuts:
    """While `taken`, a ledger that is opened on a new SQLite file gets a copy of a migrated one."""

    def __init__(self):
        self.taken = True
        self._folder = None
        self._statements = _CompiledStatements()

    def installed(self, folder):
        """Return a context in which ledgers connect through this. The migrated file is kept in `folder`."""
        self._folder = folder
        return mock.patch.object(transaction, "Database", self._connect)

    def copy_migrated(self, path):
        shutil.copyfile(self._migrated, path)

    @cached_property
    def _migrated(self):
        path = self._folder / "migrated.db"
        set_up(f"sqlite:///{path}")
        return path

    def _connect(self, url):
        database = Database(url)
        database.engine.update_execution_options(compiled_cache=self._statements)
        if database.is_sqlite:
            database.skip_durability()
            path = Path(database.engine.url.database)
            if self.taken and path.parent.is_dir() and not path.exists():
                self.copy_migrated(path)
        return database


class _CompiledStatements:
    """A cache for all engines. SQLAlchemy's keys begin with the dialect, of which each engine has its own."""

    def __init__(self):
        self._compiled = LRUCache(3000)

    def get(self, key):
        return self._compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        self._compiled[key[0].name, *key[1:]] = compiled


def set_up(url):
    """Run the real migrations."""
    with closing(Database(url)) as database:
        migrate(database)


def create_app(ledger, settings):
    """Return a new application, with a gate and a console of its own, around routes that are built only once."""
    described = _described_app()
    app = FastAPI(openapi_url=None)
    app.router.routes.extend(described.routes)
    app.openapi = described.openapi
    with mock.patch.object(api, "describe_app", lambda: app):
        return api.create_app(ledger, settings)


_described_app = cache(api.describe_app)
