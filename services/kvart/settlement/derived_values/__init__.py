"""What Finland settles in place of metered values: netting, communities and the type load curve (decree 767/2021).

Read `derive.py` first.
"""
