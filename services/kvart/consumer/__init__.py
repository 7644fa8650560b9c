"""Messages in from Kafka."""
