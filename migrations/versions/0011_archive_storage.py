"""The archive is compressed already. PostgreSQL's own attempt gains nothing, and doubles the time of its insert."""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE journal ALTER archive SET STORAGE EXTERNAL")
