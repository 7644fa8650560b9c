"""Prices and interest, a record's way from sent to paid, and its forms (guideline §2 and §3).

Read `rules/lifecycle.py` and `invoice_basis.py` first. The interest rule is `rules/interest.py`.
"""
