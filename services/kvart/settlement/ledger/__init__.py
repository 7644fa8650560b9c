"""The transaction in which everything changes, with its listeners, outbox, audit log and hash chain.

Read `transaction.py` first.
"""
