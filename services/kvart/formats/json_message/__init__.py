"""kvart's own JSON message."""
