"""The output folder that every driver fills."""
