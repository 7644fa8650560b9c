"""Pure rules for netting, sharing and the type load curve's final values."""
