"""Meter values, readings and the type load curve, as integers of micro-kWh."""
