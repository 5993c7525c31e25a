"""Errors, warnings and quoting, which every other part uses."""
