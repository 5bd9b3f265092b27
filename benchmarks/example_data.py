"""Remakes experiments/examples/fit.csv: python -m benchmarks.example_data"""

import tempfile

import jjtool
from jjtool.support.resources import EXPERIMENTS

EXPERIMENT = {
    "study": "switching",
    "junction": {
        "critical_current": "0.748 uA",
        "capacitance": "88 fF",
        "resistance": "1 kohm",
        "temperature": "0.5 K",
    },
    "ramp": {"rate": "1 mA/s", "start": "0.3 uA"},
    "scheme": "simpson",
    "realizations": 1000,
    "seed": 1,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (run,) = jjtool.run(EXPERIMENT, out=folder, backend="cpu").runs
    header = (
        "# SIMULATED by jjtool, not measured: python -m benchmarks.example_data\n"
        "# Direct integration of Ic = 0.748 uA, C = 88 fF, R = 1 kohm, T = 0.5 K, at 1 mA/s from 0.3 uA.\n"
        "sweep,Isw (nA)\n"
    )
    rows = "".join(f"{number},{gamma * 748:.3f}\n" for number, gamma in enumerate(run.value, 1))
    (EXPERIMENTS / "examples" / "fit.csv").write_text(header + rows)
