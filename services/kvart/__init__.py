"""Electricity settlement and corrections for Nordic network companies."""
