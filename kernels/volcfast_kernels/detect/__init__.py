"""Onset scores, their stack, and frame levels."""
