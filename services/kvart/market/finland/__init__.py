"""Finland's duties: Datahub's supply notices, balances, balance errors and time of use (decree 767/2021).

Read `rules.py` first. `domain/market_rules.py` lists all that differs from Sweden.
"""
