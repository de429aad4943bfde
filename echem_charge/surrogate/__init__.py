"""Fast models of a day's ageing, in NumPy. Nothing here imports PyBaMM."""
