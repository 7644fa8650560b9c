"""Pure rules for checking and deciding a request."""
