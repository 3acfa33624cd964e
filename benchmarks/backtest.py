"""The twin's cost on turbofans that its networks never saw. About two minutes a seed."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.commands import public_data, twin

TRAINED = 70  # engines, of 100


def main() -> None:
    engines = pd.read_csv(public_data() / "cmapss/train_FD001.txt.gz", sep=r"\s+", header=None)
    engines.columns = pd.Index(["unit", "cycle", *(f"signal_{at}" for at in range(24))])
    with tempfile.TemporaryDirectory() as name:
        past, new, model = (Path(name, each) for each in ("past.csv", "new.csv", "model"))
        engines[engines["unit"] <= TRAINED].to_csv(past, index=False)
        engines[engines["unit"] > TRAINED].to_csv(new, index=False)
        for seed in range(3):
            options = "--horizon", 125, "--seed", seed, "--out", model
            twin("train", "wtte", past, "--asset-column", "unit", *options)
            policies = twin("backtest", model, new, "--asset-column", "unit")["policies"]
            print(f"Seed {seed}: above perfect knowledge, with a failure ten times as dear:")
            for policy, each in policies.items():
                excess = each["cost_rate"] / policies["perfect"]["cost_rate"] - 1
                print(f"  {policy:15} {excess:7.1%}, {each['failures']} failures", flush=True)
