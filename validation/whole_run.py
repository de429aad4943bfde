"""The wall time and peak memory of the bundled `echem-charge run`, from a cold start. Unix only."""

import resource
import subprocess
import sys
import tempfile
import time

from measure import finish, print_machine, target


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        subprocess.run([sys.executable, "-m", "echem_charge", "run", "--out", folder], check=True)
        wall_s = time.perf_counter() - began_s
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    target("the wall time in seconds", wall_s, most=60)
    target("the peak memory in MB", peak / (1e6 if sys.platform == "darwin" else 976.6), most=1000)
    finish()


if __name__ == "__main__":
    main()
