"""Alembic's entry point. kvart passes in a connection that already holds the migration lock."""

from alembic import context

from kvart.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
