"""A notice can be found by the message that it went in."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0031"
down_revision = "0030"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

_PAGE = sa.text("SELECT number, notice FROM owed_notices WHERE number > :after ORDER BY number LIMIT 2000")
_SET = sa.text("UPDATE owed_notices SET message = :message WHERE number = :number")


def upgrade() -> None:
    op.add_column("owed_notices", sa.Column("message", Name))
    connection, after = op.get_bind(), 0
    while rows := connection.execute(_PAGE, {"after": after}).all():
        connection.execute(_SET, [{"number": n, "message": json.loads(text).get("message")} for n, text in rows])
        after = rows[-1].number
    op.create_index("owed_notices_by_message", "owed_notices", ["message"])
