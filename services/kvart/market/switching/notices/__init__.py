"""What suppliers are told of a switch or of changed structure, as Ediel or JSON."""
