"""A power-split hybrid and its control, after Bashash et al. 2011, section 2.

The studies `power-split` and `pareto` share it. Time moves in steps of one second.

- `road_load`: a trip as speed and wheel power. `chain`: a Markov chain of such trips.
- `components`, `drivetrain`: the engine, the two machines, and the gear that joins them.
- `battery`, `circuit`: the pack as a study's file describes it, and its model on the road.
- `car`: all of those together, with prices. `control`: three ways to drive it.
- `solvers`: the dynamic programming behind two of those ways.
"""
