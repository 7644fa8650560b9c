"""The SQL of switches and owed notices."""
