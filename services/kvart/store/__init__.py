"""Tables and queries. One code path serves SQLite and PostgreSQL."""
