"""Takes customers out of archived messages, in each format, and leaves the rest as it came."""
