"""Tokens and the console's sessions.

Read `tokens.py` first.
"""
