"""Builds firmware images, inspects their symbols and runs them under QEMU."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cases import CASES, Case

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
BOARD = ROOT / "host/src/emulate/board"
TARGET_DIR = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
OUT = TARGET_DIR / "firmware"
os.environ.setdefault("CARDQP_CACHE", str(TARGET_DIR / "cache"))

ALLOCATOR = r"^_*(malloc|calloc|realloc|free|sbrk)(_r)?$|__rust_alloc|__rdl_|\balloc::"
FORMATTING = r"core::fmt|printf"
SOFTWARE_DOUBLE = r"__aeabi_(c?d|\w+2d$)|^__\w+df\w*\d$"


@dataclass(frozen=True)
class Board:
    name: str
    machine: str
    target: str
    cpu: str
    flags: str
    bits: int


M4F = Board(
    "M4F",
    "mps2-an386",
    "thumbv7em-none-eabihf",
    "",
    "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard",
    32,
)
M7 = Board(
    "M7",
    "mps2-an500",
    "thumbv7em-none-eabihf",
    "cortex-m7",
    "-mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard",
    64,
)
# The M0's library, which the M3 runs too: QEMU has no M0 board with this timer.
M3 = Board(
    "M3", "mps2-an385", "thumbv6m-none-eabi", "", "-mcpu=cortex-m3 -mfloat-abi=soft", 32
)


def call(*command: str | Path, **environment: str) -> str:
    """Everything that a command printed, standard output last. It must succeed."""
    try:
        done = subprocess.run(
            command,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
            check=False,
        )
    except FileNotFoundError:
        sys.exit(f"{command[0]} is not installed: see docs/embedding.md")
    if done.returncode:
        sys.exit(
            f"{' '.join(map(str, command))}\nexit {done.returncode}: {done.stderr[-4000:]}"
        )
    return done.stderr + done.stdout


@cache
def library(target: str, cpu: str, features: str) -> Path:
    """The general library. The M4F's and M7's are those of `codegen`, whose builds other tests share."""
    if target == M4F.target and not features:
        folder = OUT / f"library-{cpu}"
        options = ["--name=any", "--precision=f32", f"--target={target}"]
        options += [f"--cpu={cpu}"] if cpu else []
        call(command(), "codegen", CASES / "mpc/thrusters16.json", *options, "--out", folder)
        return folder / "libcardqp.a"
    return Path(
        call(
            ROOT / "ffi/cross-build", target, cpu, CARDQP_FEATURES=features
        ).splitlines()[-1]
    )


def symbols(path: Path, *options: str) -> list[str]:
    lines = call(
        "arm-none-eabi-nm", "--demangle", "--format=just-symbols", *options, path
    ).splitlines()
    return [line for line in lines if line and not line.endswith(":")]


def matching(pattern: str, names: list[str]) -> list[str]:
    return [name for name in names if re.search(pattern, name)]


@dataclass
class Image:
    board: Board
    path: Path

    def sections(self) -> dict[str, int]:
        found = re.findall(
            r"^(\.\S+) +(\d+)",
            call("arm-none-eabi-size", "-A", self.path),
            re.MULTILINE,
        )
        return {name: int(size) for name, size in found}

    def library_bytes(self) -> int:
        """The library's share of flash, or all the code of Rust firmware."""
        sections = self.sections()
        code = sections.get(".cardqp", sections[".text"])
        return code + sections.get(".cardqp_data", 0)

    def forbidden_symbols(self) -> list[str]:
        # The M7 has an FPU for f64, though libgcc converts its 64-bit integers.
        doubles = f"|{SOFTWARE_DOUBLE}" if self.board.bits == 32 else "|__aeabi_d(mul|div)"
        return matching(f"{ALLOCATOR}|{FORMATTING}{doubles}", symbols(self.path))

    def printed(self) -> str:
        options = ["-nographic", "-semihosting", "-icount", "shift=0"]
        return call(
            "qemu-system-arm", "-M", self.board.machine, *options, "-kernel", self.path
        )

    def run(self) -> dict[str, list[list[int]]]:
        """The printed lines of numbers, by their first word."""
        lines: dict[str, list[list[int]]] = {}
        for line in self.printed().splitlines():
            if found := re.fullmatch(r"(\w+)((?: [0-9a-f]{16})+)", line):
                lines.setdefault(found[1], []).append(
                    [int(word, 16) for word in found[2].split()]
                )
        return lines


def link(board: Board, name: str, *inputs: str | Path) -> Image:
    image = Image(board, OUT / f"{name}.elf")
    call(
        "arm-none-eabi-gcc", *board.flags.split(),
        "-O2", "-Wall", "-Wextra", "-Werror", "-nostartfiles", "-Wl,--gc-sections,-z,noexecstack",
        "-T", BOARD / "mps2.ld", BOARD / "startup.c", *inputs, "-lm", "-o", image.path,
    )  # fmt: skip
    return image


def c_firmware(
    board: Board, case: Case, name: str, defines: dict[str, str], features: str = ""
) -> Image:
    macros = {"WORK_LIMITS": "0", "FIRST_LIMIT": "CARDQP_UNLIMITED", "STEP": "0"}
    macros |= defines
    (OUT / "case.h").write_text(
        "".join(f"#define {k} {v}\n" for k, v in macros.items()) + case.as_c()
    )
    includes = [
        f"-I{folder}"
        for folder in (OUT, BOARD, ROOT / "include", ROOT / "ffi/tests/c")
    ]
    archive = library(board.target, board.cpu, features)
    return link(
        board,
        f"{board.name}-{case.name}-{name}",
        f"-DBITS={board.bits}",
        *includes,
        HERE / "main.c",
        archive,
    )


@cache
def command() -> Path:
    """The checkout's `cardqp`, unless the variable CARDQP names another."""
    if "CARDQP" in os.environ:
        return Path(os.environ["CARDQP"])
    call("cargo", "build", "--manifest-path", ROOT / "Cargo.toml", "--bin", "cardqp")
    return TARGET_DIR / "debug/cardqp"


def emulate(file: Path, *options: str) -> tuple[dict[str, int], Image]:
    """The figures of `cardqp emulate`, which fails unless the chip's answers are the host's."""
    image = Image(M4F, OUT / "generated.elf")
    printed = call(command(), "emulate", file, "--json", "--image", image.path, *options)
    return json.loads(printed.splitlines()[-1]), image


def controller_firmware(plant: Path) -> Image:
    """The plant's generated controller in f32, over the general library, in a folder of its own."""
    folder = OUT / plant.name
    options = ["--name", "plant", "--precision", "f32"]
    call(command(), "codegen", plant, *options, "--out", folder)
    return link(
        M4F, f"{plant.name}/controller", "-ffp-contract=off", f"-I{folder}", f"-I{BOARD}",
        HERE / "controller.c", folder / "plant.c", library(M4F.target, M4F.cpu, ""),
    )  # fmt: skip


def rust_firmware(case: Case, defmt: bool) -> Image:
    source, build = OUT / "case.rs", TARGET_DIR / "cross"
    source.write_text(case.as_rust())
    call(
        ROOT / "ffi/cross-cargo", M4F.target, "build", "--manifest-path", HERE / "rust/Cargo.toml",
        "--target-dir", build, f"--features={'defmt' * defmt}", CASE=str(source), DEFMT_LOG="trace",
    )  # fmt: skip
    built = build / M4F.target / "release"
    script = (
        ["-T", str(max(built.glob("build/defmt-*/out/defmt.x"), key=os.path.getmtime))]
        if defmt
        else []
    )
    return link(M4F, f"rust{'-defmt' * defmt}", *script, built / "libfirmware.a")
