"""What the schema begins with, and the two tables that a short command needs without loading all of `tables.py`."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, MetaData, Table, Text

metadata = MetaData(naming_convention={"pk": "%(table_name)s_key", "ix": "%(table_name)s_by_%(column_0_name)s"})

# Sorted by bytes in both databases, so that they lock and page in the same order.
Name = Text().with_variant(Text(collation="C"), "postgresql")
# SQLite numbers a row by itself only if the key's type is spelled INTEGER.
Serial = BigInteger().with_variant(Integer(), "sqlite")

tokens = Table(
    "tokens",
    metadata,
    Column("id", Name, primary_key=True),
    Column("digest", LargeBinary, nullable=False, index=True, unique=True),
    Column("party", Name),
    Column("name", Text),
    Column("created", BigInteger, nullable=False),
    Column("expires", BigInteger),
    Column("revoked", BigInteger),
    Column("role", Name),
    Column("person", Text),
)

# Actions that the journal does not hold. `details` is JSON. `tables.py` adds an option for SQLite.
audit = Table(
    "audit",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("actor", Name, nullable=False),
    Column("action", Name, nullable=False),
    Column("details", Text, nullable=False),
    Index(None, "action", "at"),
    Index(None, "actor", "at"),
)
