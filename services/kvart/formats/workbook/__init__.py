"""A workbook's layout, and the writing of it as .xlsx."""
