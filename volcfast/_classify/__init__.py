"""Labelling events with a trained model."""
