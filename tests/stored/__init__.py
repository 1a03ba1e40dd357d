"""Pickles written by each released format, which every later version must still load."""
