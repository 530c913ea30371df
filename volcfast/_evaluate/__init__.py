"""Scores of classifiers and of catalogues."""
