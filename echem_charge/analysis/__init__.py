"""Whole analyses of one night."""
