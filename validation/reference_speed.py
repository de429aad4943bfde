"""The reference against a plain `pybamm.Experiment`, and the surrogates against the reference."""

import time

import numpy as np
from measure import finish, least_s, print_header, print_machine, print_row, target
from nights import hoke_night
from release import ROOT

import echem_charge as ec
from echem_charge.fidelity.profiles import random_profiles
from echem_charge.tuning import tune_kinds

BATCH = 20_000


def plain_lithium_lost_ah(scenario: ec.Scenario, profile: ec.Profile) -> float:
    """PyBaMM as a user would run it: the default mesh, and the CasADi back end."""
    import pybamm

    model = scenario.cell.pybamm_model("dfn")
    model.convert_to_format = "casadi"
    simulation = pybamm.Simulation(
        model,
        parameter_values=scenario.cell.pybamm_parameters(),
        experiment=profile.to_experiment(scenario),
    )
    solution = simulation.solve(initial_soc=scenario.session.soc_start)
    assert abs(solution.t[-1] - scenario.session.window_s) < 1, "the experiment stopped early"
    return float(np.ptp(solution["Loss of capacity to negative SEI [A.h]"].entries))


def main() -> None:
    print_machine()
    first = {"cell": ROOT / "tests" / "samples" / "cell_lg_m50_v1.toml"}
    scenario = hoke_night(
        battery=first, thermal={"rise_k_per_kw": 0.0}, session={"soc_target": 0.85}
    )
    reference = ec.Reference(scenario)
    profiles = random_profiles(ec.Reference(scenario), 4, seed=1)
    hourly_kw = np.random.default_rng(1).uniform(0.2, 2.6, 12)
    profiles += [ec.Profile.from_power([0] * 9 + [5.6] * 3), ec.Profile.from_power(hourly_kw)]
    plain_lithium_lost_ah(scenario, profiles[-2])

    print_header(
        "Distinct powers", "Lithium lost, difference", "Experiment, s", "Reference, s", "Ratio"
    )
    errors, plain_s, simulator_s = [], [], []
    for profile in profiles:
        began_s = time.process_time()
        plain_ah = plain_lithium_lost_ah(scenario, profile)
        plain_s.append(time.process_time() - began_s)
        simulator_s.append(
            least_s(lambda profile=profile: ec.Reference(reference.scenario).play(profile))
        )
        errors.append(reference.play(profile).lithium_lost_ah / plain_ah - 1)
        times = (
            f"{plain_s[-1]:.2f}",
            f"{simulator_s[-1]:.3f}",
            f"{plain_s[-1] / simulator_s[-1]:.0f}",
        )
        print_row(np.unique(profile.power_kw).size, f"{errors[-1]:+.3%}", *times)
    print()
    target("the largest difference in lithium lost", max(map(abs, errors)), most=0.002)
    target("the reference's speed-up over all profiles", sum(plain_s) / sum(simulator_s), least=100)

    profiles = random_profiles(ec.Reference(scenario), 20, seed=2)
    reference_s = least_s(
        lambda: [ec.Reference(scenario).life_used(profile) for profile in profiles]
    ) / len(profiles)
    batch_kw = np.tile([profile.power_kw for profile in profiles], (BATCH // len(profiles), 1))
    print_header("Life used by", "Microseconds a profile", "Speed-up")
    print_row("DFN", f"{1e6 * reference_s:.0f}", 1)
    ratios = {}
    for kind, surrogate in tune_kinds(reference, ["hoke", "map", "bocca"]).items():
        each_s = least_s(lambda surrogate=surrogate: surrogate.life_used_batch(batch_kw)) / BATCH
        ratios[kind] = reference_s / each_s
        print_row(kind, f"{1e6 * each_s:.1f}", f"{ratios[kind]:.0f}")
    print()
    target("the speed-up of Hoke's surrogate in a batch", ratios["hoke"], least=10_000)
    target("and of the map", ratios["map"], least=20_000)
    finish()


if __name__ == "__main__":
    main()
