"""Figures out as Parquet, XML and tables.

Read `tables.py` first.
"""
