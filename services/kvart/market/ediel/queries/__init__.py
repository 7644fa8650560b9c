"""The SQL of sent interchanges."""
