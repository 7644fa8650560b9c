"""A rejection says whether it waits or has been replayed, and an area's messages can be found by their time."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0033"
down_revision = "0032"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

# A receipt can be large.
_RECEIPTS = sa.text(
    "SELECT position, number, receipt FROM rejections WHERE (position, number) > (:position, :number) "
    "ORDER BY position, number LIMIT 200"
)
_RETRIES = sa.text(
    "SELECT number, at, details FROM audit WHERE action = 'dead_letter.replay' AND number > :after "
    "ORDER BY number LIMIT 2000"
)
_MARK_WAITING = sa.text("UPDATE rejections SET waits = 1 WHERE position = :position AND number = :number")
_MARK_REPLAYED = sa.text(
    "UPDATE rejections SET waits = 0, replayed_at = :at, replayed_status = :status "
    "WHERE position = :position AND number = :number"
)


def upgrade() -> None:
    op.add_column("rejections", sa.Column("waits", sa.Integer, nullable=False, server_default="0"))
    op.add_column("rejections", sa.Column("replayed_at", sa.BigInteger))
    op.add_column("rejections", sa.Column("replayed_status", Name))
    _mark_dead_letters(op.get_bind())
    _mark_replayed(op.get_bind())
    waits = sa.text("waits = 1")
    op.create_index(
        "rejections_waiting", "rejections", ["position", "number"], sqlite_where=waits, postgresql_where=waits
    )
    op.create_index("outbound_by_area_and_time", "outbound", ["area", "created"])


def _mark_dead_letters(connection: sa.Connection) -> None:
    after = {"position": -1, "number": -1}
    while rows := connection.execute(_RECEIPTS, after).all():
        whole = [row for row in rows if json.loads(row.receipt)["status"] == "rejected"]
        if whole:
            connection.execute(_MARK_WAITING, [{"position": row.position, "number": row.number} for row in whole])
        after = {"position": rows[-1].position, "number": rows[-1].number}


def _mark_replayed(connection: sa.Connection) -> None:
    after = 0
    while rows := connection.execute(_RETRIES, {"after": after}).all():
        replayed = []
        for row in rows:
            details = json.loads(row.details)
            if details["status"] != "rejected":
                position, number = map(int, details["id"].split("-"))
                replayed.append({"position": position, "number": number, "at": row.at, "status": details["status"]})
        if replayed:
            connection.execute(_MARK_REPLAYED, replayed)
        after = rows[-1].number
