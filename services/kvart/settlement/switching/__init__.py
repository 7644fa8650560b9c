"""Supplier switching."""
