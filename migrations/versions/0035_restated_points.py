"""The points whose structure each entry has changed, so that the checks need not read the others' again."""

import sqlalchemy as sa
from alembic import op

revision = "0035"
down_revision = "0034"

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "restated_points",
        sa.Column("area", _NAME, nullable=False),
        sa.Column("position", sa.BigInteger, nullable=False),
        sa.Column("point", _NAME, nullable=False),
        sa.PrimaryKeyConstraint("area", "position", "point", name="restated_points_key"),
        sqlite_with_rowid=False,
    )
