"""The second time axis."""

# An order of arrival is a position in the journal, shifted to leave room for the documents that share it.
ARRIVAL_BITS = 21
