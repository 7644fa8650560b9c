"""Taking customers out of archived messages, in each format, with the rest left as it came."""
