"""Checking the journal against its hash chain, the ledger against its journal, and its sums against its values.

Read `verify.py` first.
"""
