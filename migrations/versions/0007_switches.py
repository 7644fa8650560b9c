"""Suppliers' requests, as decided."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "switches",
        sa.Column("id", Name, primary_key=True),
        sa.Column("number", sa.BigInteger, nullable=False),
        *(sa.Column(name, Name, nullable=False) for name in ("kind", "status", "point", "area", "supplier", "loser")),
        sa.Column("record", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("switches_by_number", "switches", ["number"])
    for name in ("status", "point", "supplier", "loser"):
        op.create_index(f"switches_by_{name}", "switches", [name, "number"])
