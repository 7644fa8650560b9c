"""Checking the journal against its hash chain, the ledger against its journal, and its sums against its values.

Read `verify.py` first, which checks everything and writes nothing. `kvart verify` and the worker start at
`nightly/sealing.py`, which runs either that or `nightly/since_last.py`, and notes the outcome.
"""
