"""Runs the release binary, and prints Markdown tables."""

import json
import subprocess
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def build() -> None:
    subprocess.run(["cargo", "build", "-q", "--release", "-p", "cardqp-cli"], cwd=ROOT, check=True)


def cardqp(*args: object, given: dict | None = None) -> str:
    command = [str(ROOT / "target/release/cardqp"), *map(str, args)]
    done = subprocess.run(command, input=json.dumps(given), capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1):
        raise SystemExit(done.stderr)
    return done.stdout


def answers(command: str, given: dict, *options: object) -> list[dict]:
    return [json.loads(line) for line in cardqp(command, "-", "--json", *options, given=given).splitlines()]


solve, simulate = partial(answers, "solve"), partial(answers, "simulate")


def stored_plant(name: str) -> dict:
    return json.loads((ROOT / f"tests/cases/plants/{name}.json").read_text())


def condense(plant: dict) -> dict:
    return json.loads(cardqp("condense", "-", given=plant))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))
