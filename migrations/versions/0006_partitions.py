"""On PostgreSQL, partition the blocks and the journal by year.

What a table already holds becomes one partition where it lies. It is read once, to check its bounds, and not copied.
"""

from datetime import UTC, datetime, timedelta, timezone

from alembic import op

revision = "0006"
down_revision = "0005"

_NORMAL_TIME = timezone(timedelta(hours=1))
_DAY = "day", datetime(1970, 1, 1, tzinfo=_NORMAL_TIME), timedelta(days=1)
# Each table's partition key, with the instant that it counts from and its unit.
_KEYS = {
    "journal": ("at", datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)),
    "blocks": _DAY,
    "superseded_blocks": _DAY,
}
_PRIMARY_KEYS = {"blocks": "day, point, channel", "superseded_blocks": "day, point, channel, until"}


def upgrade() -> None:
    if op.get_bind().dialect.name != "postgresql":
        return
    # Every transaction reads this table first, so none can hold one of the others while it waits for the next.
    op.execute("LOCK TABLE alembic_version IN ACCESS EXCLUSIVE MODE")
    op.execute(
        "CREATE TABLE partitions "
        "(name text PRIMARY KEY, parent text NOT NULL, first_year integer NOT NULL, last_year integer NOT NULL)"
    )
    _copy_grants("journal", "partitions")
    this_year = _year("journal", "max", "journal") or 0
    for table in _KEYS:
        _partition(table, this_year)


def _partition(table: str, this_year: int) -> None:
    column, old = _KEYS[table][0], f"{table}_unpartitioned"
    op.execute(f"ALTER TABLE {table} RENAME TO {old}")
    op.execute(f"ALTER INDEX {table}_key RENAME TO {old}_key")
    key = f", CONSTRAINT {table}_key PRIMARY KEY ({_PRIMARY_KEYS[table]})" if table in _PRIMARY_KEYS else ""
    op.execute(f"CREATE TABLE {table} (LIKE {old} INCLUDING DEFAULTS{key}) PARTITION BY RANGE ({column})")
    _copy_grants(old, table)
    if table == "journal":
        op.execute(f"ALTER INDEX journal_by_at RENAME TO {old}_by_at")
        op.execute("CREATE INDEX journal_by_at ON journal (at)")
        op.execute("ALTER SEQUENCE journal_position_seq OWNED BY journal.position")
    # A stray value far ahead must not stretch the old partition over the years to come.
    while (last := _year(table, "max", old)) and last > this_year:
        op.execute(f"CREATE TABLE {table}_{last} (LIKE {table})")
        op.execute(
            f"WITH moved AS (DELETE FROM {old} WHERE {column} >= {_start(table, last)} RETURNING *) "
            f"INSERT INTO {table}_{last} SELECT * FROM moved"
        )
        _attach(table, f"{table}_{last}", last, last)
    if last and (first := _year(table, "min", old)):
        name = f"{table}_{last}" if first == last else f"{table}_{first}_{last}"
        op.execute(f"ALTER TABLE {old} RENAME TO {name}")
        _attach(table, name, first, last)
    else:
        op.execute(f"DROP TABLE {old}")


def _attach(table: str, name: str, first: int, last: int) -> None:
    bounds = f"FROM ({_start(table, first)}) TO ({_start(table, last + 1)})"
    op.execute(f"ALTER TABLE {table} ATTACH PARTITION {name} FOR VALUES {bounds}")
    op.execute(f"INSERT INTO partitions VALUES ('{name}', '{table}', {first}, {last})")


def _year(table: str, end: str, holder: str) -> int | None:
    column, origin, unit = _KEYS[table]
    value = op.get_bind().exec_driver_sql(f"SELECT {end}({column}) FROM {holder}").scalar()
    return None if value is None else (origin + value * unit).astimezone(_NORMAL_TIME).year


def _start(table: str, year: int) -> int:
    _, origin, unit = _KEYS[table]
    return (datetime(year, 1, 1, tzinfo=_NORMAL_TIME) - origin) // unit


def _copy_grants(source: str, target: str) -> None:
    connection = op.get_bind()
    granted = connection.exec_driver_sql(
        "SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END "
        f"FROM pg_class, aclexplode(relacl) WHERE oid = '{source}'::regclass"
    )
    for privilege, role in granted.all():
        connection.exec_driver_sql(f"GRANT {privilege} ON {target} TO {role.replace('%', '%%')}")
