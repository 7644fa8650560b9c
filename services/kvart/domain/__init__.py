"""The rules, pure: no SQL, clock, network or framework."""
