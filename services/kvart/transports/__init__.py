"""Carries bytes in and out. No transport changes a figure."""
