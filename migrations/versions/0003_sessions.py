"""The console's sessions, and the uploads that wait to be confirmed."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "sessions",
        sa.Column("digest", sa.LargeBinary, primary_key=True),
        sa.Column("token", Name, nullable=False),
        sa.Column("created", sa.BigInteger, nullable=False),
        sa.Column("used", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "held_uploads",
        sa.Column("session", sa.LargeBinary, primary_key=True),
        sa.Column("id", Name, nullable=False),
        sa.Column("details", sa.Text, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
