"""A dispatch that has been given up is filed under its message's number, where a page of them can be found."""

import sqlalchemy as sa
from alembic import op

revision = "0036"
down_revision = "0035"


def upgrade() -> None:
    op.add_column("dispatches", sa.Column("filed_under", sa.BigInteger))
    # A bundled reply has no row of its own, and stays unfiled. It is found all the same.
    op.execute(
        "UPDATE dispatches SET filed_under = (SELECT number FROM outbound WHERE id = dispatches.message) "
        "WHERE carrier = '' AND NOT EXISTS (SELECT 1 FROM letters WHERE message = dispatches.message)"
    )
    given_up, columns = sa.text("carrier = ''"), ["state", "carrier", "filed_under"]
    op.create_index("dispatches_given_up", "dispatches", columns, sqlite_where=given_up, postgresql_where=given_up)
