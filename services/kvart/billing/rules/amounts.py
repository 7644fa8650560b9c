"""Rounding and writing money."""

from decimal import Decimal
from fractions import Fraction

MICRO_KWH_PER_MWH = 10**9


def rounded(exact: Fraction, decimals: int = 2) -> Decimal:
    """Round halves away from zero. Every amount is rounded here and nowhere else."""
    units = int(abs(exact) * 10**decimals + Fraction(1, 2))
    return Decimal(f"{-units if exact < 0 else units}e-{decimals}")


def figure_text(exact: Fraction) -> str:
    """Write a price or an unrounded amount for reading, to ten decimals and without trailing zeros."""
    return f"{rounded(exact, 10):f}".rstrip("0").rstrip(".")
