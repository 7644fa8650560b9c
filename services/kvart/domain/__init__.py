"""The vocabulary that all capabilities share. It is pure: no SQL, clock, network or framework."""
