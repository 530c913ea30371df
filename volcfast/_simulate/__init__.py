"""Seeded synthetic seismograms: source, path, site, noise."""
