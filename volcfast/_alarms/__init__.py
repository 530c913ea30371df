"""Raising and clearing alarms from what a store holds, alike for live and past data."""
