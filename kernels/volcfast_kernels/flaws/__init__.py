"""Finding samples that are not ground motion."""
