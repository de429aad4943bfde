"""Work at scale: grids of tunings, and tables of charging sessions."""
