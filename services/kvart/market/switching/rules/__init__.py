"""Pure rules for checking and deciding a request, and for what a change of structure calls for."""
