"""The linear models, their penalties, and penalties on any function."""
