"""How big an event is, and what its spectrum is like."""
