"""From energy to money (guideline §3.2.3, §3.3.2). Figures are exact fractions until they are rounded, once."""
