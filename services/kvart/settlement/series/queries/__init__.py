"""The SQL of series, closings and completeness."""
