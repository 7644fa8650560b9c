"""Pure rules for a monthly point's expected consumption."""
