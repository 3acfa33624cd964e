"""The virtual sensor with its defaults, on the tower of a simulated floating wind turbine."""

import tempfile

from benchmarks.commands import public_data, twin

INPUTS = "WindVxi,RotSpeed,BldPitch1,GenPwr,GenTq,NcIMUTAxs"


def main() -> None:
    runs = sorted((public_data() / "turbine").glob("*.csv"))
    for seed in range(3):
        with tempfile.TemporaryDirectory() as folder:
            options = "--inputs", INPUTS, "--target", "TwrBsMyt", "--seed", seed, "--out", folder
            result = twin("train", "bilstm", *runs, *options)
        print(f"Seed {seed}, trained in {result['seconds']:.0f} s. On the last quarter of:")
        for run, verdicts in result["metrics"]["held_out"].items():
            figures = (
                f"{name} R² {each['r2']:.4f}, load {each['load_error']:+.1%}"
                for name, each in verdicts.items()
            )
            print(f"  {run}: {'; '.join(figures)}")
