"""An index by which the audit log names the messages of a journal entry."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_index("documents_by_position", "documents", ["position"])
