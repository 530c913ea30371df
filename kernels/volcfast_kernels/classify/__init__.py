"""Events' features, and hidden Markov models."""
