"""Suppliers' requests, their answers and the notices that follow (EIFS 2023:1, 10 and 11 kap.).

Read `listener.py` first, then `decide.py` and `rules/decisions.py`.
"""
