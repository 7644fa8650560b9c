"""Backups, the archive's export (EIFS 2023:1, 1 kap. 4 §), replay and verification.

Read `replay.py` first.
"""
