"""A live run's saved state, and its formats."""
