"""The SQL of what has been reported and received."""
