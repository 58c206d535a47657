"""Checks a fresh install that has NumPy and nothing else. Run it with that environment's Python, in an empty folder."""

import importlib.metadata
import json
import subprocess
import sys
from pathlib import Path

import cardqp

installed = {package.name for package in importlib.metadata.distributions()}
assert installed - {"pip", "setuptools"} == {"cardqp", "numpy"}, installed
assert importlib.metadata.version("cardqp") == cardqp.__version__
assert {"py.typed", "_native.pyi"} <= {path.name for path in Path(cardqp.__file__).parent.iterdir()}
assert "abi3" in importlib.metadata.distribution("cardqp").read_text("WHEEL")

assert cardqp.Solver(Q=[[2, 0.5], [0.5, 1]], s=1).solve(c=[-4, 2]).support == [0]
mpc = cardqp.Controller(A=1, B=[[1, 0.5]], horizon=1, Q=1, R=1, x0=4, sparsity={"per_step": 1})
assert mpc.simulate(5)._repr_svg_().startswith("<svg")
assert mpc.tune(runs=1, steps=5).work_limit > 0
assert Path("generated/cardqp.h") in mpc.codegen("plant", "generated").files
mpc.save("plant.toml")

command = Path(sys.executable).with_name("cardqp")
line = json.loads(subprocess.check_output([command, "simulate", "plant.toml", "--steps", "1", "--json"]))
assert abs(line["input"][0] + 2) < 1e-9 and line["input"][1] == 0, line
assert subprocess.run([command, "solve", "absent.json"], capture_output=True, check=False).returncode == 2

try:
    cardqp.BestSubsetRegressor()
except ImportError as error:
    assert "pip install" in str(error), error
else:
    sys.exit("the estimator was made without scikit-learn")
