"""Takes messages in: read, decide, write, react, answer.

Read `pipeline.py` first.
"""
