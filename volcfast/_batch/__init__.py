"""Processing recordings in one go: `volcfast.run`, and the command of that name."""
