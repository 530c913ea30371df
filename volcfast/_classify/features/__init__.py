"""What classifiers read from a trace. Training and serving share this code."""
