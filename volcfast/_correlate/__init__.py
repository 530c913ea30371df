"""Correlation: delays between stations, similarity of events, template scans and families."""
