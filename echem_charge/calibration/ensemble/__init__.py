"""Equally likely cells around a fit, widened until they hold the tests that it left out."""
