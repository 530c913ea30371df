"""The tables that people type, and station lists."""
