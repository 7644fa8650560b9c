"""What waits is indexed apart from what is finished, and records are summed by status."""

import json
from collections import Counter
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0030"
down_revision = "0029"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

_BEGINNING = -(2**30)
_PARTIAL_INDEXES = (
    ("corrections_waiting", "corrections", ["number"], "waits = 1"),
    ("corrections_waiting_by_status", "corrections", ["status", "number"], "waits = 1"),
    ("corrections_waiting_by_case", "corrections", ["case_id", "status"], "waits = 1"),
    ("corrections_awaiting_notice", "corrections", ["number"], "awaits_notice = 1"),
    ("invoices_unpaid", "invoices", ["position"], "credit_date IS NULL AND paid IS NULL"),
    (
        "invoices_to_refund",
        "invoices",
        ["position"],
        "credit_date IS NOT NULL AND paid IS NOT NULL AND refunded IS NULL",
    ),
    ("outbound_faulty", "outbound", ["number", "created"], """substr(answers, 1, 9) = '{"faults"'"""),
    ("outbound_by_delivery", "outbound", ["delivery"], "delivery IS NOT NULL"),
)


def upgrade() -> None:
    for name in ("waits", "awaits_notice"):
        op.add_column("corrections", sa.Column(name, sa.Integer, nullable=False, server_default="0"))
    op.add_column("switches", sa.Column("at", sa.Integer, nullable=False, server_default=str(_BEGINNING)))
    sums = op.create_table(
        "correction_sums",
        *(sa.Column(name, Name, primary_key=True) for name in ("area", "status", "direction")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("records", "kwh", "micro_kwh")),
        sqlite_with_rowid=False,
    )
    op.bulk_insert(sums, _mark_and_sum_records(op.get_bind()))
    _date_switches(op.get_bind())
    for name, table, columns, condition in _PARTIAL_INDEXES:
        op.create_index(name, table, columns, sqlite_where=sa.text(condition), postgresql_where=sa.text(condition))
    op.create_index("switches_by_date", "switches", ["status", "at"])
    op.create_index("switches_by_supplier_and_status", "switches", ["supplier", "status", "number"])
    op.create_index("permissions_by_status", "permissions", ["status", "number"])
    op.create_index("proposals_by_status", "proposals", ["status", "number"])


def _mark_and_sum_records(connection: sa.Connection) -> list[dict[str, Any]]:
    page = sa.text("SELECT number, area, status, record FROM corrections WHERE number > :n ORDER BY number LIMIT 2000")
    mark = sa.text("UPDATE corrections SET waits = 1, awaits_notice = :notice WHERE number = :number")
    sums: dict[tuple[str, str, str], Counter[str]] = {}
    after = 0
    while rows := connection.execute(page, {"n": after}).all():
        waiting = []
        for number, area, status, text in rows:
            record = json.loads(text)
            if (notice := _awaits_notice(record, status)) or _may_await_a_step(record, status):
                waiting.append({"number": number, "notice": int(notice)})
            # A part's third field is its energy by month.
            energy = sum(micro_kwh for part in record.get("parts", {}).values() for _, micro_kwh in part[2])
            kwh, micro_kwh = divmod(abs(energy), 1_000_000)
            key = area, status, "up" if energy > 0 else "down"
            sums.setdefault(key, Counter()).update(records=1, kwh=kwh, micro_kwh=micro_kwh)
        if waiting:
            connection.execute(mark, waiting)
        after = rows[-1].number
    return [dict(figures, area=area, status=status, direction=way) for (area, status, way), figures in sums.items()]


def _awaits_notice(record: dict[str, Any], status: str) -> bool:
    if record.get("country", "SE") != "SE":
        return False
    is_outdated = bool(record.get("notice_outdated"))
    if status in ("withdrawn", "cancelled"):
        return is_outdated and not record.get("replaced_by")
    return is_outdated or all(step[0] != "notify" for step in record.get("history", ()))


def _may_await_a_step(record: dict[str, Any], status: str) -> bool:
    *_, reason, (supplier, brp), (other, other_brp) = record["key"]
    if status not in ("sent", "disputed", "approved") or reason == "structure, exempt":
        return status == "invoiced"
    is_swedish = record.get("country", "SE") == "SE"
    if status == "disputed" or (status == "sent" and is_swedish):
        return True
    is_under_2013 = is_swedish and (record.get("chosen_edition") or record.get("edition")) == "2013"
    between_brps = is_under_2013 and supplier == other and brp and other_brp and brp != other_brp
    return bool(between_brps or supplier != (other or record.get("named_counterparty")))


def _date_switches(connection: sa.Connection) -> None:
    page = sa.text("SELECT id, record FROM switches WHERE id > :after ORDER BY id LIMIT 2000")
    date = sa.text("UPDATE switches SET at = :at WHERE id = :id")
    after = ""
    while rows := connection.execute(page, {"after": after}).all():
        connection.execute(date, [{"id": id, "at": json.loads(text).get("at", _BEGINNING)} for id, text in rows])
        after = rows[-1].id
