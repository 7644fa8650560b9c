"""Verifying what has come since the last verification, and a share of the rest.

Read `since_last.py` first. `sealing.py` runs it, or the whole verification, and stores the checkpoint that the next
goes on from. `seeding.py` fills the scratch copy from that, with the rows that `reach.py` says a statement can reach.
"""
