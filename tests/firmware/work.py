"""Holds every step on the M4F to the line of instructions against work that `cardqp tune` states."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cases import CASES, INSTRUCTIONS_PER_TICK, Answer, Case
from images import M4F, OUT, ROOT, c_firmware, call, command, controller_firmware
from kinds import long_problems, plants, problems

LINE = json.loads((ROOT / "host/src/tune/instructions.json").read_text())
PLANTS = [
    *(ROOT / "host-cli/examples").glob("*.toml"),
    CASES / "controllers/actuator-slider.json",
    CASES / "controllers/actuator-valves.json",
    CASES / "controllers/whole-satellite.json",
    CASES / "plants/quadcopter.json",
]


@dataclass
class Step:
    work_limit: int
    work: int
    instructions: int
    stack: int


@dataclass
class Sweep:
    """The steps of one problem or controller, at limits from 0 up."""

    name: str
    # The variables and rows of each problem that a step solves.
    sizes: list[tuple[int, int]]
    stored_words: int
    steps: list[Step]

    def fixed(self) -> int:
        solves = sum(
            LINE["per_solve"] + LINE["per_variable"] * n + LINE["per_row"] * m
            for n, m in self.sizes
        )
        return int(solves + LINE["per_stored_word"] * self.stored_words)

    def share(self, step: Step) -> float:
        """Of the line, at the work that the step paid for. That is at most its limit."""
        return float(step.instructions / (self.fixed() + LINE["per_work"] * step.work))

    def faults(self) -> Iterator[str]:
        worst = max(self.steps, key=self.share)
        if self.share(worst) > 1:
            yield f"{self.name}: {worst} passes {self.fixed():,} + {LINE['per_work']} w"
        if any(step.work > step.work_limit for step in self.steps):
            yield f"{self.name}: the work limit is passed"
        if not any(step.work_limit == 0 for step in self.steps):
            yield f"{self.name}: no step was stopped at once"


def of_problem(case: Case, most_work: str = "MOST_WORK") -> Sweep:
    defines = {"WORK_LIMITS": "1", "FIRST_LIMIT": most_work}
    lines = c_firmware(M4F, case, "work", defines).run()
    answers = (Answer.parse(words, M4F.bits) for words in lines["answer"])
    steps = [Step(a.work_limit, a.work, a.instructions, a.stack) for a in answers]
    return Sweep(case.name, [(case.n, case.m)], len(lines["model"][0]), steps)


def of_controller(plant: Path) -> Sweep:
    image = controller_firmware(plant)
    generated = "".join(
        (image.path.parent / name).read_text()
        for name in ("plant.h", "plant.c", "plant.cardqp.cmake")
    )
    variables, rows, data_bytes = (
        int(re.findall(key + r' "?(\d+)', generated)[0])
        for key in ("_VARIABLES", "_ROWS", "_DATA_BYTES")
    )
    steady = re.findall(r"WORKSPACE_LEN_F32\((\d+), (\d+)\)", generated)
    sizes = [(variables, rows), *((int(n), int(m)) for n, m in steady)]
    steps = [
        Step(limit, work, ticks * INSTRUCTIONS_PER_TICK, stack)
        for limit, work, ticks, stack in image.run()["step"]
    ]
    sweep = Sweep(plant.name, sizes, data_bytes // 4, steps)
    if stated_by_tune(plant) != sweep.fixed():
        sys.exit(f"{plant.name}: tune's fixed part is not {sweep.fixed()}")
    return sweep


def sweeps() -> Iterator[Sweep]:
    for path in sorted((CASES / "mpc").glob("*.json")):
        yield of_problem(Case.read(path.stem, steps=4))
    yield from map(of_problem, problems())
    yield from (of_problem(case, "3000000") for case in long_problems())
    yield from map(of_controller, sorted(PLANTS))
    for name, plant in plants().items():
        path = OUT / "plants" / f"{name}.json"
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(plant))
        yield of_controller(path)


def stated_by_tune(plant: Path) -> int:
    """The instructions that `tune` gives for a step with no work."""
    options = ["--precision=f32", "--mhz=1", "--limits=0", "--runs=1", "--steps=1"]
    printed = call(command(), "tune", plant, "--json", *options)
    return int(json.loads(printed.splitlines()[-1])["instructions"])
