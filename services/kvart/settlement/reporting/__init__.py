"""Ediel out and back: reports, acknowledgements, and comparisons with what others report."""
