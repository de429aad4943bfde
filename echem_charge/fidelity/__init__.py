"""Judging a fast model, and the plans made on it, against the reference."""
