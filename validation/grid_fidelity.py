"""Two grids against the DFN, at its points and between them. Takes about 3 CPU minutes."""

import numpy as np
from batches import EXAMPLE
from measure import print_header, print_machine, print_row

import echem_charge as ec
from echem_charge.execution import open_executor

if __name__ == "__main__":
    print_machine()
    night = ec.Scenario.from_file(EXAMPLE)
    axes = {"ambients_c": [5, 15, 25, 35], "depths": [0.4, 0.5, 0.6]}
    print_header("Kind", "Where", "Nights", "Mean error", "Worst error")
    with open_executor() as executor:
        for kind in ("hoke", "map"):
            grid = ec.tune_grid(night, kind, **axes, executor=executor)
            for between, where in ((False, "at the points"), (True, "between them")):
                checks = [check for check in grid.checks if check.between == between]
                mean = np.mean([check.mean_error for check in checks])
                worst = max(check.max_error for check in checks)
                print_row(kind, where, len(checks), f"{mean:.2%}", f"{worst:.2%}")
