"""The stations, the ground beneath them, and how long waves take to cross it."""
