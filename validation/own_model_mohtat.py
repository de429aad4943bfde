"""`Mohtat2020` fitted to Michigan's tests: two sets of PyBaMM's options, and our own laws.

Give the names of some fits to run only those. Errors are over the check-ups above 80% capacity.
"""

import sys
import time

import numpy as np
from measure import data_folder, finish, print_header, print_machine, print_row, target

import echem_charge as ec

# isort: split
import pybamm

TABLE = "ageing/uofm_mohtat_cycling.csv"
SIDES = ("Negative", "Positive")
SEI = ["SEI solvent diffusivity [m2.s-1]", "SEI growth activation energy [J.mol-1]"]
LAM_ACTIVATION = "LAM activation energy [J.mol-1]"
LOSSES = ("lli", "lam_negative", "lam_positive")


def mohtat():
    """The tests went down to 3.0 V. The set has no mechanics, so it borrows OKane2022's."""
    values = pybamm.ParameterValues("Mohtat2020")
    values.update({"Lower voltage cut-off [V]": 3.0, "Open-circuit voltage at 0% SOC [V]": 3.0})
    okane = pybamm.ParameterValues("OKane2022")
    words = ("Poisson", "Young", "deformation", "molar volume", "volume change", "LAM", "stress")
    for name, value in okane.items():
        if name not in values and any(word in name for word in words):
            values.update({name: value})
    return values


def by_stress_and_reaction():
    options = {
        "SEI": "solvent-diffusion limited",
        "particle mechanics": "swelling only",
        "loss of active material": "stress and reaction-driven",
    }
    terms = ("proportional term [s-1]", "exponential term")
    names = [f"{side} electrode LAM constant {term}" for side in SIDES for term in terms]
    reaction = "Negative electrode reaction-driven LAM factor [m3.mol-1]"
    values = mohtat()
    values.update({reaction: 1e-5})
    return ec.Cell.from_pybamm(values, options), [*SEI, *names, reaction]


def loss_by_throughput(name):
    """This option has no stock law. Here the loss goes with the charge, and by Arrhenius."""

    def per_s(current_a_per_m2, temperature_k):
        warming = (1 / 298.15 - 1 / temperature_k) / pybamm.constants.R
        arrhenius = pybamm.exp(pybamm.Parameter(LAM_ACTIVATION) * warming)
        return -pybamm.Parameter(name) * abs(current_a_per_m2) * arrhenius

    return per_s


def by_current():
    values = mohtat()
    names = [f"{side} electrode LAM per charge [m2.A-1.s-1]" for side in SIDES]
    values.update({LAM_ACTIVATION: 0.0, **dict.fromkeys(names, 1e-10)})
    for side, name in zip(SIDES, names, strict=True):
        values.update({f"{side} electrode current-driven LAM rate": loss_by_throughput(name)})
    options = {
        "SEI": "solvent-diffusion limited",
        "lithium plating": "irreversible",
        "loss of active material": "current-driven",
    }
    plating = [
        "Exchange-current density for plating [A.m-2]",
        "Lithium plating transfer coefficient",
    ]
    return ec.Cell.from_pybamm(values, options), [*SEI, *plating, *names, LAM_ACTIVATION]


def by_our_laws():
    """They need calendar ageing from storage tests. There are none, so it is the M50's."""
    m50 = ec.Cell.load("lg-m50")
    limits = {"Lower voltage cut-off [V]": 3.0, "Open-circuit voltage at 0% SOC [V]": 3.0}
    base = ec.Cell.load("Mohtat2020").replace(parameters=limits, sei=m50.sei, evidence=m50.evidence)
    return base, None


FITS = {"stress": by_stress_and_reaction, "current": by_current, "ours": by_our_laws}


def left_out_points(result):
    """Return one test's RMSE in capacity and in each loss, by a fit that left it out."""
    test = result.test
    forecast = result.held_out
    state = forecast.state
    predicted = {
        "capacity": forecast.capacity,
        "lli": state.lli + forecast.reversible,
        "lam_negative": -np.expm1(-state.lam_anode),
        "lam_positive": -np.expm1(-state.lam_cathode),
    }
    rows = test.capacity >= 0.8
    errors = [
        forecast.at(test.count[rows], values) - getattr(test, name)[rows]
        for name, values in predicted.items()
    ]
    return 100 * np.sqrt(np.mean(np.square(errors), axis=1))


def main():
    print_machine()
    fits = {}
    for name in sys.argv[1:] or FITS:
        base, names = FITS[name]()
        began_s = time.perf_counter()
        model = "spm" if names else "dfn"
        fit = ec.calibrate(base, cycling=data_folder() / TABLE, fit=names, model=model)
        fits[name] = fit, (time.perf_counter() - began_s) / 60
        print(f"{name}:", *fit.warnings, sep="\n  ")
        for parameter, constant in fit.constants.items():
            print(
                f"  {parameter}: {constant.value:.3g} ({constant.low:.2g} to {constant.high:.2g})",
                flush=True,
            )

    print_header("Left out: median, mean", "capacity", *LOSSES, "Minutes")
    medians = {}
    for name, (fit, minutes) in fits.items():
        points = np.array([left_out_points(result) for result in fit.cycling.tests])
        medians[name] = np.median(points[:, 0])
        cells = [f"{np.median(column):.1f}, {column.mean():.1f}" for column in points.T]
        print_row(name, *cells, f"{minutes:.0f}")
    print()
    for name in medians.keys() - {"ours"}:
        target(f"the median left-out error of the fit {name!r}, in points", medians[name], most=2)
    finish()


if __name__ == "__main__":
    main()
