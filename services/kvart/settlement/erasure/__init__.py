"""Erasing customers' personal data once it need no longer be kept, with every figure left as it is."""
