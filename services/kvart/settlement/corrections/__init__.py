"""What is owed after a closing, kept as correction records (guideline §3).

Read `rules/owed.py` first, then `detect.py` and `reconcile.py`.
"""
