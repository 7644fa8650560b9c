"""Gauges that are read from the database. They are for watching and use floats; nothing is settled from them.

Read `areas.py` first.
"""
