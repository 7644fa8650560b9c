"""Tables, as CSV or Excel, to facts."""
