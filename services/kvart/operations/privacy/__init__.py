"""Erases customers' personal data once it need no longer be kept, and leaves every figure as it is.

Read `erase.py` first.
"""
