"""Pure rules for series and shares."""
