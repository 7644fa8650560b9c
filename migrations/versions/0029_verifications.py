"""The verifications that have been run, and the checkpoint that the next one goes on from."""

import sqlalchemy as sa
from alembic import op

revision = "0029"
down_revision = "0028"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "verifications",
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("began", "ended", "through", "link")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("is_whole", "difference_count")),
        sa.Column("differences", sa.Text, nullable=False),
        *(sa.Column(name, sa.BigInteger) for name in ("sealed_at", "all_checked_since")),
    )
    op.create_table(
        "checkpoint_slices",
        sa.Column("table_name", Name, primary_key=True),
        sa.Column("start", sa.LargeBinary, primary_key=True),
        *(sa.Column(name, sa.LargeBinary, nullable=False) for name in ("digest", "packed")),
    )
