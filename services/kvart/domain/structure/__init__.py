"""Areas and points over time, and how statements about them resolve."""
