"""Verifying what has come since the last verification, and a share of the rest.

Read `since_last.py` first.
"""
