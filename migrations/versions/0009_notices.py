"""The notices that the network company owes when a supply or its master data changes."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "owed_notices",
        sa.Column("number", Serial, primary_key=True),
        sa.Column("area", Name, nullable=False),
        sa.Column("point", Name),
        sa.Column("due", sa.BigInteger, nullable=False),
        sa.Column("next_try", sa.BigInteger),
        sa.Column("notice", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("owed_notices_by_area", "owed_notices", ["area", "due"])
    op.create_index("owed_notices_by_point", "owed_notices", ["point"])
    op.create_index("owed_notices_by_next_try", "owed_notices", ["next_try"])
