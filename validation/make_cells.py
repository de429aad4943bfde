"""Make the bundled cells with `echem-charge calibrate`, and compare them with those that ship.

    python validation/make_cells.py [--write] [--reports DIR] [CELL...]

Needs ECHEM_CHARGE_DATA. `--write` replaces the files in parameter_sets/.
"""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import measure

HERE = Path(__file__).resolve().parent
BUNDLED = HERE.parent / "parameter_sets"


def recipes(data: Path) -> dict[str, tuple[str, dict[str, list[str]]]]:
    """Return each bundled cell's base, and the values of each flag that makes it."""
    m50 = {
        "--cycler": [str(path) for path in sorted((data / "cycler").glob("*.csv"))],
        "--data": [str(data / "ageing" / "lg_m50_storage.csv")],
        "--cycling": [
            str(data / "ageing" / f"lg_{name}.csv")
            for name in ("m50t_cycling", "m50_cycling_figures")
        ],
        "--exclude": ["45C/90%"],
        "--check-up-cycles": ["3"],
        "--description": ["LG M50, a 5 Ah NMC811 and graphite-SiOx 21700 cell."],
        "--source": [
            "Electrochemistry: Chen et al. 2020, PyBaMM's Chen2020.",
            "Cycler files: Brosa Planella, Sheikh and Widanage 2021, "
            "github.com/brosaplanella/TEC-reduced-model, BSD-3.",
            "Storage tests: Kuzhiyil, Damoulas, Brosa Planella and Widanage (WMG, Warwick), "
            "github.com/JishnuKuzhiyil/Calendar-Ageing-Modelling-using--UDE---Julia-Code, MIT.",
            "Cycling tests of the M50T: Kirkaldy, Samieian, Offer, Marinescu and Patel 2024, "
            "doi:10.5281/zenodo.10637534, CC BY 4.0; most rows model-transcribed.",
            "Cycling tests of the M50: figures from Kuzhiyil, Damoulas, Brosa Planella, Marco and "
            "Widanage (WMG, Warwick), github.com/JishnuKuzhiyil/UDE-cyclic-ageing-model.",
        ],
    }
    lfp = {
        "--data": [str(data / "ageing" / "sony_lfp_storage.csv")],
        "--cycling": [str(data / "ageing" / "sony_lfp_cycling.csv")],
        "--capacity-ah": ["3"],
        "--check-up-cycles": ["2"],
        "--description": ["An LFP and graphite cell."],
        "--source": [
            "Electrochemistry: Prada et al. 2013, PyBaMM's Prada2013.",
            "Storage tests: Naumann et al. 2018, doi:10.17632/kxh42bfgtj.1, as normalised by "
            "LifeTwin (github.com/packl686-arch/LifeTwin-LFP-SOH), CC BY 4.0.",
            "Cycling tests: Naumann, Spingler and Jossen 2020, doi:10.17632/6hgyr25h8d.1, "
            "CC BY 4.0.",
        ],
        "--caveat": [
            "The cell lfp joins two different LFP cells: the electrochemistry of a 2.3 Ah cell "
            "(Prada et al.) and the ageing of Sony's 3 Ah cell (Naumann et al.)."
        ],
    }
    hg2 = {
        "--cycler": [str(path) for path in sorted((data / "cycler" / "lg_hg2").glob("*.csv"))],
        "--data": [str(data / "ageing" / "lg_hg2_storage.csv")],
        "--cycling": [str(data / "ageing" / "lg_hg2_cycling.csv")],
        "--capacity-ah": ["3"],
        "--check-up-cycles": ["2"],
        "--description": ["LG HG2, a 3 Ah NMC and graphite-SiO 18650 power cell."],
        "--source": [
            "Electrochemistry: PyBaMM's Chen2020, rescaled and refitted.",
            "Cycler files: Kollmeyer et al. 2020 (McMaster), Mendeley Data.",
            "Storage and cycling tests: Luh and Blank 2024, doi:10.35097/1969, CC BY 4.0; full "
            "cycles and cell temperatures model-transcribed.",
        ],
    }
    denso = {
        "--data": [str(data / "ageing" / "denso_50ah_storage.csv")],
        "--cycling": [str(data / "ageing" / "denso_50ah_cycling.csv")],
        "--capacity-ah": ["50"],
        "--description": ["A 50 Ah NMC622 and graphite cell for cars, made by DENSO."],
        "--source": [
            "Electrochemistry: Mohtat et al. 2020, PyBaMM's Mohtat2020, rescaled.",
            "Storage and cycling tests: figures from Smith et al. 2021, "
            "doi:10.1149/1945-7111/ac2ebd, and Gasper et al. 2022 (NREL, DENSO).",
        ],
    }
    nca = {
        # Its two figures are points on published curves, and no cell's check-ups.
        "--check-up-cycles": ["0"],
        "--data": [str(HERE / "nca_storage.csv")],
        "--description": ["An NCA and graphite cell, the chemistry of Hoke et al. 2011."],
        "--source": [
            "Electrochemistry: Kim et al. 2011, PyBaMM's NCA_Kim2011.",
            "Storage figures: Pesaran, Smith and Markel 2009, NREL/PR-540-45887.",
        ],
        "--caveat": [
            "The cell nca rests on two published figures from different cells: 10% fade after 4.5 "
            "years at 40 C and SOC 0.5, and 110% resistance growth after 13.7 years at 35 C (SOC "
            "0.5 assumed). How its ageing depends on temperature, SOC and charging is assumed, "
            "not measured, so its life and ageing cost are illustrative."
        ],
    }
    # Those two bases are pouch cells cooled on both faces, which no pack resembles.
    return {
        "lg-m50": ("Chen2020", m50),
        "lfp": ("Prada2013", lfp),
        "lg-hg2": ("Chen2020", hg2),
        "nmc-50ah": ("Mohtat2020 --still-air", denso),
        "nca": ("NCA_Kim2011 --still-air", nca),
    }


def alike(made: object, shipped: object, tolerance: float) -> bool:
    """Tell whether two values are equal to a tolerance, since the machine may move a digit."""
    if isinstance(made, dict) and isinstance(shipped, dict):
        if made.keys() != shipped.keys():
            return False
        return all(alike(made[key], shipped[key], tolerance) for key in made)
    if isinstance(made, float) and isinstance(shipped, float):
        return math.isclose(made, shipped, rel_tol=tolerance)
    return made == shipped


def read_toml(path: Path) -> dict:
    return tomllib.loads(path.read_text("utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="replace the bundled cells")
    parser.add_argument("--reports", type=Path, help="keep the cells and reports in this folder")
    parser.add_argument("cells", nargs="*", help="the cells to make; by default, all")
    options = parser.parse_args()
    same = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, (base, flags) in recipes(measure.data_folder()).items():
            if options.cells and name not in options.cells:
                continue
            made = Path(options.reports or scratch, f"{name}.toml")
            shipped = BUNDLED / f"{name}.toml"
            arguments = [word for flag in flags for value in flags[flag] for word in (flag, value)]
            command = ["-m", "echem_charge", "calibrate", *base.split(), "--out", str(made)]
            began_s = time.monotonic()
            subprocess.run([sys.executable, *command, *arguments], check=True)
            minutes = (time.monotonic() - began_s) / 60
            measure.target(f"the minutes to calibrate {name}", minutes, most=15)
            if name == "nca":
                # Two figures leave its constants to the priors, so it is not worth a refit.
                same[name] = alike(read_toml(made)["sei"], read_toml(shipped)["sei"], 0.03)
                continue
            if options.write:
                shutil.copyfile(made, shipped)
            same[name] = alike(read_toml(made), read_toml(shipped), 0.005)
    differing = [name for name in same if not same[name]]
    print(f"\nShipped files that are not what calibrate makes: {', '.join(differing) or 'none'}")
    measure.target("the number that differ", len(differing), most=0)
    measure.finish()


if __name__ == "__main__":
    main()
