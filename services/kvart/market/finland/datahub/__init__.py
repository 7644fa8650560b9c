"""Supplier switching in Finland, where Datahub decides (decree 767/2021, 3 kap.)."""
