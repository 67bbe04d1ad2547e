"""Analyses that some cases add to a finished simulation."""
