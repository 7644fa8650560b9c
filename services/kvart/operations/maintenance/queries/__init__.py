"""The SQL of backups and the audit log."""
