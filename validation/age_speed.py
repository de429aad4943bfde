"""The time of `age` on each pair of `life_tests.py`, against an earlier commit's.

    python validation/age_speed.py [COMMIT]

The default is release b7a8456. The two take turns, and a time is the least of three rounds.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from life_tests import LIFE_TESTS
from measure import finish, print_header, print_machine, print_row, target
from release import released

import echem_charge as ec

ROUNDS = 3
MAX_TIME_RATIO = 1.2


def print_times():
    for test in LIFE_TESTS.values():
        began_s = time.process_time()
        ec.age(test.simulation(), cycles=test.cycles, initial_soc=test.initial_soc)
        print(time.process_time() - began_s)


def times_s(python):
    """Each Python imports its own installed echem-charge, and the pairs from beside this file."""
    command = [python, "-E", "-c", "import age_speed; age_speed.print_times()"]
    printed = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    return [float(line) for line in printed.split()]


def main(commit="b7a8456"):
    print_machine()
    earlier = released(commit)
    rounds = [(times_s(earlier), times_s(sys.executable)) for _ in range(ROUNDS)]
    theirs_s, ours_s = np.min(rounds, axis=0)
    print_header("Pair", f"{commit}, s", "Now, s", "Ratio")
    for name, their_s, our_s in zip(LIFE_TESTS, theirs_s, ours_s, strict=True):
        print_row(name, f"{their_s:.1f}", f"{our_s:.1f}", f"{our_s / their_s:.2f}")
    print()
    target("time over all the pairs", ours_s.sum() / theirs_s.sum(), most=MAX_TIME_RATIO)
    target("time on the worst pair", (ours_s / theirs_s).max(), most=MAX_TIME_RATIO)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
