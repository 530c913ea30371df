"""The tables and settings that people type."""
