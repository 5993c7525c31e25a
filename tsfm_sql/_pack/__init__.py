"""The macros, and putting them on a connection."""
