"""Pure rules for estimates and plausibility."""
