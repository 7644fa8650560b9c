"""The `kvart` command."""
