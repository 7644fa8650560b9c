"""Ediel EDIFACT in the Swedish profile: UTILTS meter values and PRODAT structure."""
