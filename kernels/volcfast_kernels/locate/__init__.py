"""Onset functions, travel times, grid searches and the inversion."""
