"""Step 1: from deliveries to documents, gathered into commits. It does not use the database."""
