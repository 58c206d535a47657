"""Checks each NAME.fmu of a folder against NAME.json, which has `simulate`'s steps at each work limit."""

import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import fmpy
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

STATUSES = ["unknown", "optimal", "feasible", "infeasible"]
Steps = list[dict[str, Any]]


class Instance:
    """All instances of a unit load one file, and so would share any static memory."""

    def __init__(self, folder: Path, work_limit: int = -1) -> None:
        model = fmpy.read_model_description(folder)
        self.dt = float(model.defaultExperiment.stepSize)
        self.named = {v.name: v.valueReference for v in model.modelVariables}
        reals = [v for v in model.modelVariables if v.type == "Real"]
        self.inputs = [v.valueReference for v in reals if v.causality == "input"]
        self.outputs = [v.valueReference for v in reals if v.causality == "output"]
        self.unit = FMU2Slave(
            guid=model.guid,
            unzipDirectory=str(folder),
            modelIdentifier=model.coSimulation.modelIdentifier,
        )
        self.unit.instantiate()
        self.start(work_limit)

    def start(self, work_limit: int) -> None:
        self.unit.setupExperiment(startTime=0)
        self.unit.setInteger([self.named["work_limit"]], [work_limit])
        self.unit.enterInitializationMode()
        self.unit.exitInitializationMode()

    def integer(self, name: str) -> int:
        return self.unit.getInteger([self.named[name]])[0]

    def follow(self, time: int, step: dict[str, Any], parts: int = 1) -> None:
        assert len(step["given"]) == len(self.inputs)
        self.unit.setReal(self.inputs, step["given"])
        for part in range(parts):
            self.unit.doStep((time + part / parts) * self.dt, self.dt / parts)
            assert self.unit.getReal(self.outputs) == step["input"], (time, step)
            # What lies between two samples is not looked at.
            self.unit.setReal(self.inputs[:1], [math.nan])
        found = STATUSES[self.integer("status")], self.integer("work")
        assert found == (step["status"], step["work"]), (time, step)

    def follow_all(self, steps: Steps, parts: int = 1) -> None:
        for time, step in enumerate(steps):
            self.follow(time, step, parts)


def check(path: Path, runs: dict[int, Steps]) -> Path:
    assert validate_fmu(str(path)) == []
    folder = Path(fmpy.extract(path, path.with_suffix("")))
    instances = {limit: Instance(folder, limit) for limit in runs}
    first = instances[-1]
    assert first.unit.getReal(first.inputs) == runs[-1][0]["given"]
    for time in range(len(runs[-1])):
        for limit, instance in instances.items():
            instance.follow(time, runs[limit][time])
    first.unit.reset()
    first.start(-1)
    first.follow_all(runs[-1])
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda w: Instance(folder, w).follow_all(runs[w]), [*runs] * 2))
    return folder


def check_slider(path: Path, folder: Path, runs: dict[int, Steps]) -> None:
    steps, instance = runs[-1], Instance(folder)
    assert len({json.dumps(run) for run in runs.values()}) == len(runs)
    assert {"east", "north speed", "east_ref", "nozzle 1"} < set(instance.named)
    instance.follow_all(steps, parts=7)
    # The last part left a NaN, which is refused with a warning.
    instance.unit.doStep(len(steps) * instance.dt, instance.dt)
    assert instance.integer("status") < 0
    assert all(0 <= u <= 1 for u in instance.unit.getReal(instance.outputs))
    for misuse in (
        lambda: instance.unit.doStep(0, 2 * instance.dt),
        lambda: instance.unit.getReal([len(instance.named)]),
    ):
        try:
            misuse()
        except FMICallException:
            continue
        sys.exit("a misuse was accepted")
    result = fmpy.simulate_fmu(str(path), stop_time=instance.dt)
    assert [result[f"nozzle {j}"][-1] for j in (1, 2, 3)] == steps[0]["input"]


def main(out: Path) -> None:
    units = sorted(out.glob("*.fmu"))
    for path in units:
        stored = json.loads(path.with_suffix(".json").read_text())
        runs = {int(limit): steps for limit, steps in stored.items()}
        folder = check(path, runs)
        if path.stem == "slider":
            check_slider(path, folder, runs)
    print(*(path.stem for path in units))


main(Path(sys.argv[1]))
