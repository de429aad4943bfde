"""Hoke's surrogate against the DFN from 5 to 35 C, and `autotune` on its own formula."""

from itertools import product

import numpy as np
from measure import finish, print_header, print_machine, print_row, target
from nights import hoke_night

import echem_charge as ec


def recovery_error(a_years: float, b_k: float, ambient_c: float, rise_k_per_kw: float) -> float:
    def life_h(rise_k: float) -> float:
        return 8760 * a_years * np.exp(b_k / (ambient_c + 273.15 + rise_k))

    points = {t: t / life_h(rise_k_per_kw * 15 / t) + (12 - t) / life_h(0) for t in (2, 4, 10)}
    fit = ec.autotune(
        points, energy_kwh=15, window_h=12, ambient_c=ambient_c, rise_k_per_kw=rise_k_per_kw
    )
    return max(abs(fit.a_years / a_years - 1), abs(fit.b_k / b_k - 1))


def main() -> None:
    print_machine()
    print_header("Ambient, C", "Heat", "b, K", "Method", "Mean error", "Worst", "Rank correlation")
    checks = []
    for ambient_c, rise_k_per_kw in product((5, 15, 25, 35), (None, 2.0)):
        night = hoke_night(
            session={"ambient_c": ambient_c}, thermal={"rise_k_per_kw": rise_k_per_kw}
        )
        reference = ec.Reference(night)
        surrogate = ec.tune(reference, "hoke")
        checks.append(check := ec.check_fidelity(surrogate, reference))
        print_row(
            ambient_c,
            "imposed" if rise_k_per_kw else "lumped",
            *(f"{surrogate.b_k:.0f}", surrogate.fit.method),
            *(f"{check.mean_error:.2%}", f"{check.max_error:.2%}", f"{check.rank_correlation:.3f}"),
        )
    print()
    target("the worst night's mean error", max(check.mean_error for check in checks), most=0.03)
    target("the worst error", max(check.max_error for check in checks), most=0.08)
    target(
        "the lowest rank correlation", min(check.rank_correlation for check in checks), least=0.85
    )
    cases = product((1e-9, 1e-5), (2000, 4570, 9000), (0, 25, 40), (0.5, 2, 4))
    target("autotune's relative error", max(recovery_error(*case) for case in cases), most=1e-6)
    finish()


if __name__ == "__main__":
    main()
