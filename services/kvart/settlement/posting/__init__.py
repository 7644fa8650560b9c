"""Writes one change to values, series and correction records together.

Read `points.py` first.
"""
