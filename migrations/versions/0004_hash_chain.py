"""The hash chain over the journal, and the fingerprints of messages that an erasure has rewritten."""

import hashlib

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

# An archive can have tens of megabytes.
ENTRIES_AT_ONCE = 20


def upgrade() -> None:
    seals = op.create_table(
        "seals",
        sa.Column("position", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        sa.Column("number", sa.BigInteger),
        sa.Column("link", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_index("seals_by_number", "seals", ["number"], unique=True)
    op.create_table(
        "erased_messages", sa.Column("fingerprint", sa.LargeBinary, primary_key=True), sqlite_with_rowid=False
    )
    connection, after = op.get_bind(), 0
    page = sa.text(
        "SELECT position, at, kind, actor, arguments, archive FROM journal "
        "WHERE position > :after ORDER BY position LIMIT :limit"
    )
    while rows := connection.execute(page, {"after": after, "limit": ENTRIES_AT_ONCE}).all():
        connection.execute(seals.insert(), [{"position": row[0], "digest": digest_of(*row[1:])} for row in rows])
        after = rows[-1][0]


def digest_of(at: int, kind: str, actor: str, arguments: str, archive: bytes | None) -> bytes:
    digest = hashlib.sha256()
    for part in (str(at).encode(), kind.encode(), actor.encode(), arguments.encode(), archive or b""):
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.digest()
