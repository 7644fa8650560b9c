"""The SQL that only intake uses."""
