"""What the consumer, the worker and the API share about the broker."""
