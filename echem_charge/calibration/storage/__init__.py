"""Fitting the SEI law and the film to storage tests."""
