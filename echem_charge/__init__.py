"""What a way of charging does to a battery, and the cheapest way once wear is counted."""

import os

# PyBaMM's telemetry can ask a question on the terminal, and it uses the network.
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
