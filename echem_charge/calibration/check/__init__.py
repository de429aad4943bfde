"""Checking a cell against ageing tests. Nothing is fitted."""
