"""Suppliers' requests and what becomes of them (EIFS 2023:1, 10 and 11 kap.)."""
