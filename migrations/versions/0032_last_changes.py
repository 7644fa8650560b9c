"""When each of an area's days last changed, so that the checks need not read the others again."""

import sqlalchemy as sa
from alembic import op

revision = "0032"
down_revision = "0031"

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "last_changes",
        sa.Column("area", _NAME, nullable=False),
        sa.Column("day", sa.Integer, nullable=False),
        sa.Column("position", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("area", "day", name="last_changes_key"),
        sqlite_with_rowid=False,
    )
