"""Everything that touches PyBaMM."""
