"""Which tests get which marker. A pattern is matched against a test's id, less the leading `tests/`."""

from fnmatch import fnmatchcase

# These are about setting a database up, so they get empty ones and every ledger runs the real migrations.
FROM_SCRATCH = [
    "cli/*",
    "operations/maintenance/*",
    "store/test_partitions.py::*",
    "store/test_schema.py::*",
    "system/deploy/*",
    "transports/test_outbox.py::*",
    "upgrade/*",
]


def mark(items):
    for item in items:
        if _matches(item, FROM_SCRATCH):
            item.add_marker("from_scratch")


def _matches(item, patterns):
    name = item.nodeid.removeprefix("tests/")
    return any(fnmatchcase(name, pattern) for pattern in patterns)
