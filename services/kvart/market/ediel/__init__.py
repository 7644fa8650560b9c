"""Interchanges that kvart sends, and acknowledgements both ways (EIFS 2023:1, 1 kap. 5 §).

Read `send.py` first.
"""
