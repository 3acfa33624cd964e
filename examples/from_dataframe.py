"""From DataFrames to a fitted S-N curve, a replay of two shafts, and a plot.

Run it with `python examples/from_dataframe.py`. It writes shafts.html in the current folder. The
data is made up here, so that the script needs no files; put your own DataFrames in its place.
"""

import numpy as np
import pandas as pd

from twin.config import Config
from twin.studies import fit_sn_curve, replay

rng = np.random.default_rng(1)

# 1. Fatigue tests of 24 specimens. A test that reached ten million cycles was stopped.
amplitude = np.repeat([170.0, 220.0, 280.0, 350.0], 6)  # MPa
cycles = (amplitude / 900) ** -10 / 2 * rng.lognormal(0, 0.3, len(amplitude))
tests = pd.DataFrame(
    {"amplitude": amplitude, "cycles": np.minimum(cycles, 1e7), "failed": cycles < 1e7}
)

fit = fit_sn_curve(tests)
print(fit, end="\n\n")

# 2. A profile whose model uses the fitted curve and scatter. A twin.toml would do as well.
profile = {
    "assets": ["shaft-*"],
    "time_unit": "h",
    "step": 2,
    "models": {"fatigue": {"kind": "stress-life", "signal": "stress", **fit.settings}},
    "policy": {"kind": "age-replacement", "preventive_cost": 150, "failure_cost": 1000},
}
config = Config.model_validate({"profiles": {"shaft": profile}})

# 3. Ten days of stress in MPa, once a minute. The second shaft carries a heavier load.
times = pd.date_range("2026-03-01", periods=10 * 24 * 60, freq="min", tz="Europe/Berlin")
record = pd.concat(
    pd.DataFrame({"unit": name, "stress": rng.normal(0, load, len(times))}, index=times)
    for name, load in [("shaft-1", 150), ("shaft-2", 180)]
)

run = replay(config, record, asset_column="unit")
print(run, end="\n\n")

# 4. Every step is a row of a DataFrame. In a notebook, `run.plot()` alone shows the charts.
due = run.steps[run.steps["action"] == "replace"].groupby("asset").head(1)
print("First told to replace:")
print(due[["asset", "time", "age", "p50", "fatigue.damage"]].to_string(index=False))
run.plot().write_html("shafts.html")
