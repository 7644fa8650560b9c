"""Finding the acknowledgements that share a row of `outbound`. Those that were sent before keep their own rows."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_table(
        "outbound_keys",
        sa.Column("key", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("bundle", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
