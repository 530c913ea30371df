"""The training half of each classification method, and cross-validation."""
