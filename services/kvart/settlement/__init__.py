"""The figures: values in, series and shares summed, periods closed, and corrections detected.

Read `intake/pipeline.py` first.
"""
