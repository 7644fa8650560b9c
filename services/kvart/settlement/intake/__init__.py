"""From documents to a change of the ledger."""
