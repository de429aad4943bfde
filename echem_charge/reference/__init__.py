"""Everything that touches PyBaMM."""

import os

# PyBaMM's telemetry can ask a question on the terminal, and it uses the network.
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
