"""The SQL of records and cases."""
