"""PostgreSQL no longer tries to compress what kvart has compressed, which took most of the time to store it."""

from alembic import op

revision = "0034"
down_revision = "0033"

_COMPRESSED = {"journal": "archive", "outbound": "body", "reported_points": "digests", "access_log": "access"}


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        for table, column in _COMPRESSED.items():
            op.execute(f"ALTER TABLE {table} ALTER {column} SET STORAGE EXTERNAL")
