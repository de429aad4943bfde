"""Prices of wear for other optimisers: a convex form, a smooth one, and tools' own settings."""
