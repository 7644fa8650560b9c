"""Backups, the archive's export (EIFS 2025:1, 1 kap. 3 §) and the audit log.

Read `archive.py` first.
"""
