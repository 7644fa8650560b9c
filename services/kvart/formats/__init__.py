"""Bytes to facts and back. `reading` is the way in."""
