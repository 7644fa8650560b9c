"""The SQL of backups, verification and the audit log."""
