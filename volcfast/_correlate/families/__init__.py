"""Families of similar events: from all pairs at once, or event by event at a bounded cost."""
