"""Connections, bulk reads and writes, and packed integers."""
