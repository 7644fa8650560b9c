"""The schema. The journal is the truth; all but the tokens and the outbox can be rebuilt from it.

Instants are quarter numbers, or microseconds since 1970 where named `at` or `created`. Days and months are numbers
in normal time. A `position` is a place in the journal. On PostgreSQL, `partitions.py` divides the largest by year.
"""

from typing import Any

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, Table, Text, text

from kvart.store.first_tables import Name as Name
from kvart.store.first_tables import Serial
from kvart.store.first_tables import metadata as metadata
from kvart.store.first_tables import tokens as tokens


def _keyed(name: str, key: dict[str, Any], **others: Any) -> Table:
    return Table(
        name,
        metadata,
        *(Column(column, kind, primary_key=True, autoincrement=False) for column, kind in key.items()),
        *(Column(column, kind, nullable=False) for column, kind in others.items()),
        sqlite_with_rowid=False,
    )


def _partial_index(name: str, *columns: str, where: str) -> Index:
    """Index only some rows, such as those that wait. A query must have the same condition, with no parameter in it."""
    # The migration gives PostgreSQL the same. To say so here would load its dialect into every process.
    return Index(name, *columns, sqlite_where=text(where))


# In `first_tables.py`, this option would load SQLite's dialect into a short command on PostgreSQL.
audit = Table("audit", metadata, extend_existing=True, sqlite_autoincrement=True)

journal = Table(
    "journal",
    metadata,
    Column("position", Serial, primary_key=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("kind", Name, nullable=False),
    Column("actor", Name, nullable=False),
    Column("arguments", Text, nullable=False),
    Column("archive", LargeBinary),
    sqlite_autoincrement=True,
)

# Each entry's digest. `number` and `link` are its place in the hash chain, and null until it is linked.
seals = Table(
    "seals",
    metadata,
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("digest", LargeBinary, nullable=False),
    Column("number", BigInteger, index=True, unique=True),
    Column("link", LargeBinary),
    sqlite_with_rowid=False,
)
# The SHA-256 of each message as it was before an erasure, by which a repeat of it is kept out of the archive.
erased_messages = _keyed("erased_messages", {"fingerprint": LargeBinary})

# `number` is the message's place among those that share the journal entry.
documents = _keyed(
    "documents",
    {"sender": Name, "id": Name, "created": BigInteger},
    digest=LargeBinary,
    position=BigInteger,
    number=Integer,
)
Index(None, documents.c.position)
# Documents that no longer count, moved here from `documents`. `retracted` is the position from which they do not.
retractions = _keyed(
    "retractions",
    {"arrival": BigInteger},
    sender=Name,
    id=Name,
    created=BigInteger,
    position=BigInteger,
    number=Integer,
    retracted=BigInteger,
)
# The entries whose values or readings for a point have lost to newer ones, and are in no other table.
outranked = _keyed("outranked", {"point": Name, "stop": Integer, "start": Integer, "position": BigInteger})
# `waits` is 1 from when a message is rejected as a whole until a replay takes it in.
rejections = Table(
    "rejections",
    metadata,
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("origin", Text, nullable=False),
    Column("receipt", Text, nullable=False),
    Column("waits", Integer, nullable=False),
    Column("replayed_at", BigInteger),
    Column("replayed_status", Name),
    _partial_index("rejections_waiting", "position", "number", where="waits = 1"),
    sqlite_with_rowid=False,
)
# The journal entry at `position` has the message itself, and what was found in it.
held_messages = _keyed("held_messages", {"position": BigInteger}, status=Name, fingerprint=Name, at=BigInteger)
Index(None, held_messages.c.status, held_messages.c.position)

points = _keyed("points", {"id": Name}, state=Text)
point_statements = _keyed("point_statements", {"subject": Name, "position": BigInteger}, statements=Text)
point_history = _keyed("point_history", {"point": Name, "position": BigInteger}, placements=Text)
point_areas = _keyed("point_areas", {"area": Name, "point": Name})
Index(None, point_areas.c.point)
# See `point_texts.py`, and `point_search.py` for its index.
point_texts = _keyed("point_texts", {"point": Name}, text=Name)

# `received` is a date, and an unsaid `case_id` is empty.
disputes = _keyed(
    "disputes",
    {"point": Name, "position": BigInteger},
    supplier=Name,
    start=Integer,
    case_id=Name,
    received=Name,
    at=BigInteger,
)
# Points where a start has at some time fallen within a contract's term. With the disputed, only these can have flags.
contested_points = _keyed("contested_points", {"point": Name})

areas = _keyed("areas", {"id": Name}, state=Text)
area_statements = _keyed("area_statements", {"subject": Name, "position": BigInteger}, statements=Text)
closings = _keyed(
    "closings", {"area": Name, "stop": Integer, "settlement": Name}, start=Integer, position=BigInteger, details=Text
)
# What has been taken back of a closing. `until` is the position of its reopening.
reopened_closings = _keyed(
    "reopened_closings",
    {"area": Name, "stop": Integer, "settlement": Name, "until": BigInteger},
    start=Integer,
    position=BigInteger,
    details=Text,
)

# The day leads the key, so a day's values lie together and a new day touches no old page.
_BLOCK_KEY = {"day": Integer, "point": Name, "channel": Name}
_BLOCK = {"position": BigInteger, "energy": LargeBinary, "quality": LargeBinary, "stamps": LargeBinary}
blocks = _keyed("blocks", _BLOCK_KEY, **_BLOCK)
superseded_blocks = _keyed("superseded_blocks", {**_BLOCK_KEY, "until": BigInteger}, **_BLOCK)

# `second` is when the meter was read, in seconds since 1970. An unsaid constant is empty, and unsaid digits are 0.
readings = _keyed(
    "readings",
    {"point": Name, "meter": Name, "second": BigInteger},
    register=BigInteger,
    constant=Text,
    digits=Integer,
    registered=BigInteger,
    created=BigInteger,
    arrival=BigInteger,
)
meters = _keyed("meters", {"point": Name, "meter": Name})

links = _keyed("links", {"kind": Name, "name": Name, "point": Name})
Index(None, links.c.point)
energy_periods = _keyed(
    "energy_periods",
    {"point": Name, "stop": Integer, "arrival": BigInteger, "place": Integer},
    registered=BigInteger,
    created=BigInteger,
    channel=Name,
    start=Integer,
    micro_kwh=BigInteger,
    by_day=BigInteger,
)
community_statements = _keyed(
    "community_statements",
    {"id": Name, "arrival": BigInteger, "place": Integer},
    created=BigInteger,
    start=Integer,
    stop=Integer,
    terms=Text,
)

series_days = _keyed(
    "series_days",
    {"area": Name, "view": Name, "day": Integer, "series": Name},
    energy=LargeBinary,
    known=LargeBinary,
    estimates=LargeBinary,
)
series_edges = _keyed(
    "series_edges",
    {"area": Name, "view": Name, "quarter": Integer, "series": Name, "last_left": Integer},
    members=Integer,
    joined=Integer,
    expected=Integer,
)
monthly_totals = _keyed(
    "monthly_totals",
    {"area": Name, "month": Integer, "series": Name, "point": Name},
    quarters=Integer,
    micro_kwh=BigInteger,
)

# Points that changed in closed time. Only these can owe anything, so only these are reckoned anew when an area changes.
late_points = _keyed("late_points", {"area": Name, "month": Integer, "point": Name})

# `record` holds all of it; the other columns are for finding it.
corrections = Table(
    "corrections",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Name, nullable=False, index=True, unique=True),
    Column("status", Name, nullable=False),
    Column("area", Name, nullable=False),
    Column("point", Name, index=True),
    Column("half_year", Integer),
    Column("case_id", Name, index=True),
    Column("party", Name),
    Column("party_brp", Name),
    Column("counterparty", Name),
    Column("counterparty_brp", Name),
    Column("start", Integer, nullable=False),
    Column("stop", Integer, nullable=False),
    Column("record", Text, nullable=False),
    # 1 or 0: whether it may wait for anything, and whether for its notice.
    *(Column(name, Integer, nullable=False) for name in ("waits", "awaits_notice")),
    _partial_index("corrections_waiting", "number", where="waits = 1"),
    _partial_index("corrections_waiting_by_status", "status", "number", where="waits = 1"),
    _partial_index("corrections_waiting_by_case", "case_id", "status", where="waits = 1"),
    _partial_index("corrections_awaiting_notice", "number", where="awaits_notice = 1"),
    Index(None, "status", "number"),
    Index(None, "area", "number"),
    Index(None, "start", "number"),
    Index("corrections_by_run", "status", "half_year"),
    sqlite_autoincrement=True,
)
# Records' energies without sign. Their whole kWh and the rest are summed apart, so that no sum can overflow.
correction_sums = _keyed(
    "correction_sums",
    dict.fromkeys(("area", "status", "direction"), Name),
    **dict.fromkeys(("records", "kwh", "micro_kwh"), BigInteger),
)
correction_parts = _keyed(
    "correction_parts", {"record": Name, "month": Integer}, start=Integer, settled=LargeBinary, difference=LargeBinary
)

# Each record's amount before interest, and the sums of those: see `billing/kept_amounts`. `number` is the record's.
_GROUP = (
    *("status", "area", "method", "party", "party_brp", "counterparty", "counterparty_brp"),
    *("currency", "payer", "payee"),
)
kept_amounts = Table(
    "kept_amounts",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("record", Name, nullable=False),
    Column("cents", BigInteger),
    Column("months", Text, nullable=False),
    Column("follows_its_point", Integer, nullable=False, index=True),
    *(Column(name, Name, nullable=False) for name in _GROUP),
    *(Column(name, Integer, nullable=False) for name in ("start", "stop")),
    # Written out, and null where nothing is due.
    *(Column(name, Name, index=True) for name in ("notice_due", "step_due")),
    Column("case_id", Name),
    Index(None, "cents", "number"),
    sqlite_with_rowid=False,
)
_SUMS = dict.fromkeys(("records", "unpriced", "cents"), BigInteger)
kept_sums = _keyed("kept_sums", dict.fromkeys(_GROUP, Name), **_SUMS)
kept_period_sums = _keyed(
    "kept_period_sums", {"start": Integer, "stop": Integer, **dict.fromkeys(_GROUP, Name)}, **_SUMS
)
Index(None, kept_period_sums.c.records)
# These `cents` have no sign.
kept_case_sums = _keyed(
    "kept_case_sums", {"case_id": Name, "status": Name, "payer": Name, "start": Integer, "stop": Integer}, **_SUMS
)
Index(None, kept_case_sums.c.records)
stale_amounts = _keyed("stale_amounts", {"record": Name, "version": Integer})

cases = Table(
    "cases",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Name, nullable=False, index=True, unique=True),
    Column("party", Name, nullable=False),
    Column("counterparty", Name, nullable=False),
    Column("half_year", Integer),
    Column("record", Text, nullable=False),
    sqlite_autoincrement=True,
)
# See `billing/invoices/stored.py`. Dates are written out, and `records`, `basis` and `lines` are JSON.
invoices = Table(
    "invoices",
    metadata,
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("what", Name, nullable=False),
    Column("subject", Name, nullable=False, index=True),
    Column("payee", Name, nullable=False, index=True),
    Column("payer", Name, nullable=False, index=True),
    Column("number", Text),
    Column("serial", Integer),
    Column("paid", Name),
    Column("paid_at", BigInteger),
    Column("credit_position", BigInteger),
    Column("credit_number", Text),
    Column("credit_serial", Integer),
    Column("credit_date", Name),
    Column("refunded", Name),
    Column("refunded_at", BigInteger),
    Column("document_position", BigInteger),
    Column("records", Text, nullable=False),
    Column("basis", Text, nullable=False),
    Column("lines", Text),
    _partial_index("invoices_unpaid", "position", where="credit_date IS NULL AND paid IS NULL"),
    _partial_index(
        "invoices_to_refund", "position", where="credit_date IS NOT NULL AND paid IS NOT NULL AND refunded IS NULL"
    ),
)
runs = _keyed("runs", {"half_year": Integer}, position=BigInteger)

# Suppliers' requests. `record` holds all of one; the other columns are for finding it, and empty where it has none.
switches = _keyed(
    "switches",
    {"id": Name},
    number=BigInteger,
    **dict.fromkeys(("kind", "status", "point", "area", "supplier", "loser"), Name),
    record=Text,
    at=Integer,
)
Index(None, switches.c.number)
Index("switches_by_date", switches.c.status, switches.c.at)
Index("switches_by_supplier_and_status", switches.c.supplier, switches.c.status, switches.c.number)
for _name in ("status", "point", "supplier", "loser"):
    Index(None, switches.c[_name], switches.c.number)

# Entitled parties' requests. `record` holds all of one, and `due` is the quarter in which the clock next changes it.
permissions = _keyed(
    "permissions", {"id": Name}, number=BigInteger, party=Name, customer=Name, status=Name, due=Integer, record=Text
)
for _name in ("number", "due", "customer"):
    Index(None, permissions.c[_name])
for _name in ("party", "status"):
    Index(None, permissions.c[_name], permissions.c.number)
permission_points = _keyed("permission_points", {"point": Name, "permission": Name}, reporting_stops=Integer)
Index(None, permission_points.c.reporting_stops)

# Prices, rates and actors. An empty value clears the place.
quotes = _keyed("quotes", {"series": Name, "place": Integer, "arrival": BigInteger}, created=BigInteger, value=Text)
Index(None, quotes.c.arrival)
locks = _keyed("locks", {"id": Name}, state=Text)
duties = _keyed("duties", {"area": Name, "duty": Name, "period": Integer}, at=BigInteger, done=Integer, note=Text)
# Each price feed's latest requests and failures, as JSON.
feeds = _keyed("feeds", {"id": Name}, state=Text)

outbox = Table(
    "outbox",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("topic", Name, nullable=False),
    Column("key", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    # Its id in `outbound`, if it is there. Empty if a carrier delivers it, and this is only a copy.
    Column("message", Name, index=True),
    sqlite_autoincrement=True,
)

IS_FAULTY = """substr(answers, 1, 9) = '{"faults"'"""
# Ediel messages sent. `verdict` and `answers` (JSON) are the recipient's, and `body` is compressed with zstd.
outbound = Table(
    "outbound",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Name, nullable=False, index=True, unique=True),
    Column("type", Name, nullable=False),
    Column("sender", Name, nullable=False),
    Column("recipient", Name, nullable=False),
    Column("subject", Name, nullable=False),
    Column("area", Name),
    Column("start", Integer),
    Column("stop", Integer),
    Column("created", BigInteger, nullable=False),
    Column("transactions", Integer, nullable=False),
    Column("verdict", Name, nullable=False),
    Column("answers", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
    # Null while the outbox and the dispatches tell it.
    Column("delivery", Name),
    # When it was last resent. When a carrier first delivered it, unless that was at once.
    Column("resent", BigInteger),
    Column("delayed_to", BigInteger, index=True),
    Index(None, "recipient", "number"),
    Index(None, "area", "number"),
    Index("outbound_by_area_and_time", "area", "created"),
    Index(None, "verdict", "number"),
    _partial_index("outbound_faulty", "number", "created", where=IS_FAULTY),
    _partial_index("outbound_by_delivery", "delivery", where="delivery IS NOT NULL"),
    sqlite_autoincrement=True,
)
# The ways out besides Kafka, and when each was first set.
carriers = _keyed("carriers", {"id": Name}, at=BigInteger)
# Each message that a carrier has yet to deliver, or has failed to.
dispatches = Table(
    "dispatches",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("message", Name, nullable=False),
    Column("carrier", Name, nullable=False),
    Column("recipient", Name, nullable=False),
    Column("state", Name, nullable=False),
    Column("reason", Text, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("refusals", Integer, nullable=False),
    Column("next_try", BigInteger, nullable=False),
    # Of one that has been given up: the number of its row in `outbound`.
    Column("filed_under", BigInteger),
    _partial_index("dispatches_given_up", "state", "carrier", "filed_under", where="carrier = ''"),
    Index(None, "message", "carrier", unique=True),
    Index(None, "state", "carrier", "recipient", "number"),
    sqlite_autoincrement=True,
)
# Which outbound messages last told each recipient of each matter. `duty` says whether a `notify` rests on them.
letters = Table(
    "letters",
    metadata,
    Column("matter", Name, primary_key=True),
    Column("recipient", Name, primary_key=True),
    Column("message", Name, primary_key=True, index=True),
    Column("fingerprint", Name, nullable=False),
    Column("duty", Name, nullable=False, index=True),
    sqlite_with_rowid=False,
)
# Finds the replies that share a row of `outbound`: see `bundles.py`. A key with `bundle` 0 is only reserved.
outbound_keys = _keyed("outbound_keys", {"key": BigInteger}, bundle=BigInteger)
# `notice` holds all of it; the other columns are for finding it. `next_try` is null once it is done,
# and negative while only shadow mode has made it.
owed_notices = Table(
    "owed_notices",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("area", Name, nullable=False),
    Column("point", Name, index=True),
    Column("due", BigInteger, nullable=False),
    Column("next_try", BigInteger, index=True),
    Column("notice", Text, nullable=False),
    Column("message", Name, index=True),
    Index(None, "area", "due"),
    sqlite_autoincrement=True,
)
received_sums = _keyed(
    "received_sums",
    {"arrival": BigInteger},
    area=Name,
    neighbour=Name,
    start=Integer,
    stop=Integer,
    identity=Name,
    updated=BigInteger,
    created=BigInteger,
    details=Text,
    energy=LargeBinary,
    quality=LargeBinary,
)
Index(None, received_sums.c.area, received_sums.c.start, received_sums.c.identity)
report_sweeps = _keyed("report_sweeps", {"area": Name, "start": Integer, "what": Name}, passed=Name, done=Integer)
due_points = _keyed("due_points", {"area": Name, "what": Name, "need": Name, "start": Integer, "point": Name})
reported_points = _keyed(
    "reported_points", {"start": Integer, "area": Name, "what": Name, "point": Name}, digests=LargeBinary
)
reported_sums = _keyed(
    "reported_sums", {"area": Name, "what": Name, "start": Integer, "slot": Name}, sent=Text, figures=LargeBinary
)
# Where an area's values of a day last changed, and whose structure has: see `estimation/queries.py`.
last_changes = _keyed("last_changes", {"area": Name, "day": Integer}, position=BigInteger)
restated_points = _keyed("restated_points", {"area": Name, "position": BigInteger, "point": Name})
unchanged_periods = _keyed(
    "unchanged_periods", {"area": Name, "stop": Integer, "start": Integer, "what": Name}, note=Text
)

# Who got which points' values: see `accesses.py`. `reader` is set for an entitled party's read, which it pays for.
access_log = Table(
    "access_log",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("point", Name, nullable=False),
    Column("first", Name, nullable=False),
    Column("last", Name, nullable=False),
    Column("reader", Name),
    Column("access", LargeBinary, nullable=False),
    Index(None, "point", "first", "last"),
    sqlite_autoincrement=True,
)
# What has been sent under a permission, as JSON. `stop` is where it ends, so that a new day's values find no row.
permitted_reports = _keyed(
    "permitted_reports",
    {"point": Name, "permission": Name, "in_shadow": Integer},
    party=Name,
    stop=Integer,
    next_look=BigInteger,
    progress=Text,
)
Index(None, permitted_reports.c.stop)

# Steps that wait for a second operator, or did. `step`, `dry_run` and `effect` are JSON, and `decided` is a time.
proposals = Table(
    "proposals",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("status", Name, nullable=False),
    Column("created", BigInteger, nullable=False),
    Column("author", Text, nullable=False),
    Column("person", Text, nullable=False),
    Column("step", Text, nullable=False),
    Column("dry_run", Text, nullable=False),
    Column("effect", Text, nullable=False),
    Column("decided", BigInteger),
    Column("decided_by", Text),
    Column("note", Text),
    Index(None, "status", "number"),
    sqlite_autoincrement=True,
)

# See `operations/verification/nightly/runs.py`. `differences` is JSON.
verifications = Table(
    "verifications",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    *(Column(name, BigInteger, nullable=False) for name in ("began", "ended", "through", "link")),
    *(Column(name, Integer, nullable=False) for name in ("is_whole", "difference_count")),
    Column("differences", Text, nullable=False),
    *(Column(name, BigInteger) for name in ("sealed_at", "all_checked_since")),
)
# The tables as the last verification left them: see `operations/verification/nightly/checkpoint.py`.
checkpoint_slices = Table(
    "checkpoint_slices",
    metadata,
    Column("table_name", Name, primary_key=True),
    Column("start", LargeBinary, primary_key=True),
    *(Column(name, LargeBinary, nullable=False) for name in ("digest", "packed")),
)

# `digest` is the hash of the cookie, `token` the id of the token signed in with, and `used` a time in microseconds.
sessions = Table(
    "sessions",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    Column("token", Name),
    Column("created", BigInteger, nullable=False),
    Column("used", BigInteger, nullable=False),
    # In place of a token, after single sign-on. `person` is JSON.
    Column("person", Text),
    Column("id_token", Text),
)
kept_forms = Table(
    "kept_forms",
    metadata,
    Column("id", Name, primary_key=True),
    Column("session", LargeBinary, nullable=False),
    Column("content", Text, nullable=False),
)
held_uploads = Table(
    "held_uploads",
    metadata,
    Column("session", LargeBinary, primary_key=True),
    Column("id", Name, nullable=False),
    Column("details", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
)
