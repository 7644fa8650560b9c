"""Pure rules for who owes whom, and for the records that say so."""
