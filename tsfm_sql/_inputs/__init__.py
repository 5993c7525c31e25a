"""Anything that holds forecasts or actuals, as tables that the macros can read."""
