"""Sends values, series and shares, and compares others' sums (EIFS 2023:1, 7–9 kap.).

Read `listener.py` first, then `point_values.py`.
"""
