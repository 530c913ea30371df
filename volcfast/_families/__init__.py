"""Keeping a store's families: grouping its events, and locating the stacks."""
