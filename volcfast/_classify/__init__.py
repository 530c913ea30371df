"""Labelling events: features, trained models, labelled input and scores."""
