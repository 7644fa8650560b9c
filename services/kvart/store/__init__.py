"""The engine, the schema, and the tables that several capabilities share. It serves SQLite and PostgreSQL alike."""
