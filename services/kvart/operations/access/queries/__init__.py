"""The SQL of tokens and sessions. Times are microseconds since 1970."""
