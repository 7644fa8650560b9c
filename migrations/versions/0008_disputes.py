"""Finnish customers' disputes, and the points where a start falls within a contract's term."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "disputes",
        sa.Column("point", Name, primary_key=True),
        sa.Column("position", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("supplier", Name, nullable=False),
        sa.Column("start", sa.Integer, nullable=False),
        sa.Column("case_id", Name, nullable=False),
        sa.Column("received", Name, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table("contested_points", sa.Column("point", Name, primary_key=True), sqlite_with_rowid=False)
