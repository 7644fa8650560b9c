"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def key(name: str, kind: object) -> sa.Column:
    return sa.Column(name, kind, primary_key=True, autoincrement=kind is Serial)


def required(name: str, kind: object) -> sa.Column:
    return sa.Column(name, kind, nullable=False)


def upgrade() -> None:
    op.create_table(
        "journal",
        key("position", Serial),
        required("at", sa.BigInteger),
        required("kind", Name),
        required("actor", Name),
        required("arguments", sa.Text),
        sa.Column("archive", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_index("journal_by_at", "journal", ["at"])
    op.create_table(
        "documents",
        key("sender", Name),
        key("id", Name),
        key("created", sa.BigInteger),
        required("digest", sa.LargeBinary),
        required("position", sa.BigInteger),
        required("number", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "rejections",
        key("position", sa.BigInteger),
        key("number", sa.Integer),
        required("origin", sa.Text),
        required("receipt", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table("points", key("id", Name), required("state", sa.Text), sqlite_with_rowid=False)
    op.create_table(
        "point_statements",
        key("subject", Name),
        key("position", sa.BigInteger),
        required("statements", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "point_history",
        key("point", Name),
        key("position", sa.BigInteger),
        required("placements", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table("point_areas", key("area", Name), key("point", Name), sqlite_with_rowid=False)
    op.create_index("point_areas_by_point", "point_areas", ["point"])
    op.create_table("areas", key("id", Name), required("state", sa.Text), sqlite_with_rowid=False)
    op.create_table(
        "area_statements",
        key("subject", Name),
        key("position", sa.BigInteger),
        required("statements", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "closings",
        key("area", Name),
        key("stop", sa.Integer),
        key("settlement", Name),
        required("start", sa.Integer),
        required("position", sa.BigInteger),
        required("details", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "blocks",
        key("day", sa.Integer),
        key("point", Name),
        key("channel", Name),
        required("position", sa.BigInteger),
        required("energy", sa.LargeBinary),
        required("quality", sa.LargeBinary),
        required("stamps", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "superseded_blocks",
        key("day", sa.Integer),
        key("point", Name),
        key("channel", Name),
        key("until", sa.BigInteger),
        required("position", sa.BigInteger),
        required("energy", sa.LargeBinary),
        required("quality", sa.LargeBinary),
        required("stamps", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "readings",
        key("point", Name),
        key("meter", Name),
        key("second", sa.BigInteger),
        required("register", sa.BigInteger),
        required("constant", sa.Text),
        required("digits", sa.Integer),
        required("registered", sa.BigInteger),
        required("created", sa.BigInteger),
        required("arrival", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table("meters", key("point", Name), key("meter", Name), sqlite_with_rowid=False)
    op.create_table("links", key("kind", Name), key("name", Name), key("point", Name), sqlite_with_rowid=False)
    op.create_index("links_by_point", "links", ["point"])
    op.create_table(
        "energy_periods",
        key("point", Name),
        key("stop", sa.Integer),
        key("arrival", sa.BigInteger),
        key("place", sa.Integer),
        required("registered", sa.BigInteger),
        required("created", sa.BigInteger),
        required("channel", Name),
        required("start", sa.Integer),
        required("micro_kwh", sa.BigInteger),
        required("by_day", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "community_statements",
        key("id", Name),
        key("arrival", sa.BigInteger),
        key("place", sa.Integer),
        required("created", sa.BigInteger),
        required("start", sa.Integer),
        required("stop", sa.Integer),
        required("terms", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "series_days",
        key("area", Name),
        key("view", Name),
        key("day", sa.Integer),
        key("series", Name),
        required("energy", sa.LargeBinary),
        required("known", sa.LargeBinary),
        required("estimates", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "series_edges",
        key("area", Name),
        key("view", Name),
        key("quarter", sa.Integer),
        key("series", Name),
        key("last_left", sa.Integer),
        required("members", sa.Integer),
        required("joined", sa.Integer),
        required("expected", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "monthly_totals",
        key("area", Name),
        key("month", sa.Integer),
        key("series", Name),
        key("point", Name),
        required("quarters", sa.Integer),
        required("micro_kwh", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "late_points", key("area", Name), key("month", sa.Integer), key("point", Name), sqlite_with_rowid=False
    )
    op.create_table(
        "corrections",
        key("number", Serial),
        required("id", Name),
        required("status", Name),
        required("area", Name),
        sa.Column("point", Name),
        sa.Column("half_year", sa.Integer),
        sa.Column("case_id", Name),
        sa.Column("party", Name),
        sa.Column("party_brp", Name),
        sa.Column("counterparty", Name),
        sa.Column("counterparty_brp", Name),
        required("start", sa.Integer),
        required("stop", sa.Integer),
        required("record", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("corrections_by_area", "corrections", ["area", "number"])
    op.create_index("corrections_by_case_id", "corrections", ["case_id"])
    op.create_index("corrections_by_id", "corrections", ["id"], unique=True)
    op.create_index("corrections_by_point", "corrections", ["point"])
    op.create_index("corrections_by_run", "corrections", ["status", "half_year"])
    op.create_index("corrections_by_status", "corrections", ["status", "number"])
    op.create_table(
        "correction_parts",
        key("record", Name),
        key("month", sa.Integer),
        required("start", sa.Integer),
        required("settled", sa.LargeBinary),
        required("difference", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "cases",
        key("number", Serial),
        required("id", Name),
        required("party", Name),
        required("counterparty", Name),
        sa.Column("half_year", sa.Integer),
        required("record", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("cases_by_id", "cases", ["id"], unique=True)
    op.create_table("runs", key("half_year", sa.Integer), required("position", sa.BigInteger), sqlite_with_rowid=False)
    op.create_table(
        "quotes",
        key("series", Name),
        key("place", sa.Integer),
        key("arrival", sa.BigInteger),
        required("created", sa.BigInteger),
        required("value", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table("locks", key("id", Name), required("state", sa.Text), sqlite_with_rowid=False)
    op.create_table(
        "duties",
        key("area", Name),
        key("duty", Name),
        key("period", sa.Integer),
        required("at", sa.BigInteger),
        required("done", sa.Integer),
        required("note", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "outbox",
        key("id", Serial),
        required("at", sa.BigInteger),
        required("topic", Name),
        required("key", sa.Text),
        required("payload", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "outbound",
        key("number", Serial),
        required("id", Name),
        required("type", Name),
        required("sender", Name),
        required("recipient", Name),
        required("subject", Name),
        sa.Column("area", Name),
        sa.Column("start", sa.Integer),
        sa.Column("stop", sa.Integer),
        required("created", sa.BigInteger),
        required("transactions", sa.Integer),
        required("verdict", Name),
        required("answers", sa.Text),
        required("body", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_index("outbound_by_area", "outbound", ["area", "number"])
    op.create_index("outbound_by_id", "outbound", ["id"], unique=True)
    op.create_index("outbound_by_recipient", "outbound", ["recipient", "number"])
    op.create_index("outbound_by_verdict", "outbound", ["verdict", "number"])
    op.create_table(
        "received_sums",
        key("arrival", sa.BigInteger),
        required("area", Name),
        required("neighbour", Name),
        required("start", sa.Integer),
        required("stop", sa.Integer),
        required("identity", Name),
        required("updated", sa.BigInteger),
        required("created", sa.BigInteger),
        required("details", sa.Text),
        required("energy", sa.LargeBinary),
        required("quality", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_index("received_sums_by_area", "received_sums", ["area", "start", "identity"])
    op.create_table(
        "report_sweeps",
        key("area", Name),
        key("start", sa.Integer),
        key("what", Name),
        required("passed", Name),
        required("done", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "due_points",
        key("area", Name),
        key("what", Name),
        key("need", Name),
        key("start", sa.Integer),
        key("point", Name),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "reported_points",
        key("start", sa.Integer),
        key("area", Name),
        key("what", Name),
        key("point", Name),
        required("digests", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "reported_sums",
        key("area", Name),
        key("what", Name),
        key("start", sa.Integer),
        key("slot", Name),
        required("sent", sa.Text),
        required("figures", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "unchanged_periods",
        key("area", Name),
        key("stop", sa.Integer),
        key("start", sa.Integer),
        key("what", Name),
        required("note", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tokens",
        key("id", Name),
        required("digest", sa.LargeBinary),
        sa.Column("party", Name),
        sa.Column("name", sa.Text),
        required("created", sa.BigInteger),
        sa.Column("expires", sa.BigInteger),
        sa.Column("revoked", sa.BigInteger),
    )
    op.create_index("tokens_by_digest", "tokens", ["digest"], unique=True)
