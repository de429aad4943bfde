"""Work at scale, which can be resumed: grids of tunings, and tables of charging sessions."""
