"""Runs CalculiX on a rotating disc with a hot rim, and prints the strain at its bore.

    python3 solve.py SPEED ROOT_TEMPERATURE TIP_TEMPERATURE

This is the whole of a simulator's job: take an operating point, and end its output with a line of
JSON. It needs only the standard library and `ccx`. Units are SI.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

BORE, RIM, HALF_THICKNESS, ELEMENTS = 0.05, 0.245, 0.001, 60
BLADE_LOAD, RATED_SPEED, MODULUS, ROOM = 50e6, 1168.0, 163e9, 293.0


def deck(speed: float, root: float, tip: float) -> str:
    """One row of eight-node axisymmetric elements, above the disc's plane of symmetry."""
    radii = [BORE * (RIM / BORE) ** (at / (2 * ELEMENTS)) for at in range(2 * ELEMENTS + 1)]

    def node(column: int, level: int) -> int:
        return 3 * column + level + 1

    used = [
        (at, level) for at in range(len(radii)) for level in range(3) if at % 2 == 0 or level != 1
    ]
    corners_then_sides = (0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)

    def kelvin(radius: float) -> float:
        return root + (tip - root) * (radius**3 - BORE**3) / (RIM**3 - BORE**3)

    lines = [
        "*NODE, NSET=ALL",
        *(
            f"{node(at, level)}, {radii[at]:.9f}, {level * HALF_THICKNESS / 2}"
            for at, level in used
        ),
        "*ELEMENT, TYPE=CAX8, ELSET=DISC",
        *(
            f"{number + 1}, "
            + ", ".join(str(node(2 * number + at, level)) for at, level in corners_then_sides)
            for number in range(ELEMENTS)
        ),
        "*NSET, NSET=BORE\n1",
        "*BOUNDARY",
        *(f"{node(at, 0)}, 2, 2" for at in range(len(radii))),
        f"*MATERIAL, NAME=GH4133\n*ELASTIC\n{MODULUS}, 0.3\n*DENSITY\n8210.",
        f"*EXPANSION, ZERO={ROOM}\n9.0e-6, {ROOM}\n12.0e-6, {ROOM + 2000}",
        "*SOLID SECTION, ELSET=DISC, MATERIAL=GH4133",
        f"*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, {ROOM}",
        "*STEP\n*STATIC\n*TEMPERATURE",
        *(f"{node(at, level)}, {kelvin(radii[at]):.6f}" for at, level in used),
        f"*DLOAD\nDISC, CENTRIF, {speed**2:.6f}, 0., 0., 0., 0., 1., 0.",
        f"{ELEMENTS}, P2, {-BLADE_LOAD * (speed / RATED_SPEED) ** 2:.3f}",
        "*NODE FILE, NSET=BORE\nU\n*EL FILE\nS\n*END STEP",
    ]
    return "\n".join(lines) + "\n"


def hoop_stress_at_bore(results: str) -> float:
    """From the results file, whose rows have fixed widths: node, then radial, axial and hoop."""
    rows = results.partition(" -4  STRESS")[2].splitlines()
    row = next(row for row in rows if row.startswith(" -1") and int(row[3:13]) == 1)
    return float(row[37:49])


def main() -> None:
    """Solve the disc at the inputs on the command line, and print the results as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "disc.inp").write_text(deck(*map(float, sys.argv[1:])))
        run = subprocess.run(["ccx", "disc"], cwd=folder, capture_output=True, text=True)
        if run.returncode or "*ERROR" in run.stdout:
            sys.exit(" ".join(run.stdout.partition("*ERROR")[2].split()) or "ccx failed")
        peak = hoop_stress_at_bore(Path(folder, "disc.frd").read_text())
    # A mission goes from rest to this stress and back.
    print(json.dumps({"strain_amplitude": peak / MODULUS / 2, "mean_stress": peak / 2e6}))


if __name__ == "__main__":
    main()
