"""Fitting wear by cycling and plating to cycled cells."""
