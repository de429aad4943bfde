"""Fitting calendar ageing, and the SEI's resistance, to storage tests."""
