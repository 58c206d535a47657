"""Takes a plant file through an installed cardqp to folders, builds those with no Rust on the PATH,
and compares their inputs with those of `simulate`.

usage: folder.py CARDQP SLIDER_PLANT, in an empty folder
"""

from __future__ import annotations

import json
import os
import re
import shutil
import struct
import sys
from pathlib import Path

from images import BOARD, HERE, M4F, Image, call, matching, symbols

SETTINGS = ["--precision", "f32", "--work-limit", "150000"]
# The example runs its plant in f32 too, and `simulate` in f64.
TOLERANCE = 1e-4
C_TOOLS = "cc as ld ar ranlib make cmake uname arm-none-eabi-gcc arm-none-eabi-ar arm-none-eabi-ranlib"
OWN_STEP = r"^cardqp_controller_step_f32_\d"
# tests/firmware/run has the hard-float library.
SOFTFP = ["--target", "thumbv7em-none-eabi", "--cpu", "cortex-m4"]


def require(holds: object, failure: str) -> None:
    if not holds:
        sys.exit(failure)


def without_rust(*command: str | Path) -> str:
    return call(*command, PATH=str(Path("tools").resolve()))


def compile_silently(*command: str | Path) -> None:
    printed = without_rust(*command, "-Wall", "-Wextra", "-Werror")
    require(not printed, f"{command[0]} warns: {printed}")


def build_with_cmake(folder: Path) -> None:
    without_rust("cmake", "-S", folder, "-B", folder / "build")
    without_rust("cmake", "--build", folder / "build")


def compare(
    where: str, steps: list[tuple[str, list[float]]], wanted: list[str]
) -> None:
    require(len(steps) == len(wanted), f"{where} ran {len(steps)} steps")
    for (status, inputs), line in zip(steps, wanted):
        step = json.loads(line)
        errors = [abs(a - b) for a, b in zip(inputs, step["input"], strict=True)]
        require(
            status == step["status"] and all(error <= TOLERANCE for error in errors),
            f"{where} gave {status} {inputs}, and simulate {line}",
        )


def check_host(folder: Path, wanted: list[str]) -> None:
    sources = sorted(folder.glob("*.c"))
    compile_silently("cc", *sources, folder / "libcardqp.a", "-o", folder / "first")
    build_with_cmake(folder)
    for program in (folder / "first", folder / "build/slider_example"):
        lines = (line.split() for line in call(program).splitlines())
        steps = [(status, [float(word) for word in rest]) for status, *rest in lines]
        compare(str(program), steps, wanted)


def check_cortex_m(folder: Path, wanted: list[str]) -> None:
    readme, archive = (folder / "README.md").read_text(), folder / "libcardqp.a"
    gcc = re.findall(r"^(arm-none-eabi-gcc .*) -c ", readme, re.MULTILINE)[0].split()
    require("-mfloat-abi=softfp" in gcc, f"the README's flags are {gcc}")
    require("vsqrt.f32" in call("arm-none-eabi-objdump", "-d", archive), "no FPU")

    board, image = BOARD, Image(M4F, folder / "firmware.elf")
    # The README's figure is for a program that makes every call, and the example makes only some.
    calls = set(re.findall(r"\b(slider_\w+)\(", (folder / "slider.h").read_text()))
    compile_silently(
        *gcc, *(f"-Wl,--undefined={name}" for name in calls),
        "-nostartfiles", "-Wl,--gc-sections", f"-I{board}", f"-I{folder}", "-T", board / "mps2.ld",
        board / "startup.c", HERE / "example.c", folder / "slider.c", archive, "-o", image.path,
    )  # fmt: skip
    lines = (line.split() for line in image.printed().splitlines())
    steps = [
        (status, [struct.unpack(">d", bytes.fromhex(word))[0] for word in rest])
        for status, *rest in lines
    ]
    compare("the Cortex-M4F", steps, wanted)
    stated = int(re.findall(r"`slider` \| (\d+)", readme)[0])
    linked = image.library_bytes()
    # The example links the names of the codes besides, and the linker pads.
    require(0 <= linked - stated <= 2048, f"{linked} bytes of code, not {stated}")

    # With newlib's start-up code, and neither a hook nor --gc-sections.
    plain = folder / "plain.elf"
    compile_silently(
        *gcc, *folder.glob("*.c"), archive, "--specs=rdimon.specs", "-o", plain
    )
    for path, is_own in ((image.path, True), (plain, False)):
        strong = "cardqp_panic_hook" in symbols(path, "--no-weak")
        require(strong == is_own, f"{path} has the wrong panic hook")
    build_with_cmake(folder)
    built = call("arm-none-eabi-readelf", "-A", folder / "build/libslider_controller.a")
    require("VFPv4-D16" in built, "CMake did not take the chip's flags")
    called = symbols(folder / "build/libslider_controller.a", "--undefined-only")
    require(matching(OWN_STEP, called), f"built by CMake, it calls {called}")

    # Any library for the chip will do in place of the folder's own instance.
    general = folder / "general.elf"
    compile_silently(
        *gcc, "-DCARDQP_GENERAL", *folder.glob("*.c"), archive, "--specs=rdimon.specs", "-o", general
    )  # fmt: skip
    for path, is_own in ((image.path, True), (general, False)):
        linked_own = bool(matching(OWN_STEP, symbols(path)))
        require(linked_own == is_own, f"{path} has the wrong step")
    exported = symbols(archive, "--extern-only", "--defined-only")
    require(not matching("^(?!cardqp_)", exported), f"it exports {exported}")


def check_settings_are_ignored(cardqp: str, plant: str) -> None:
    """Builds the instance again, in a cargo project that asks for other code."""

    def emulate(image: str, **environment: str) -> bytes:
        options = [*SETTINGS, *SOFTFP, "--steps=5", "--image", image]
        printed = call(cardqp, "emulate", plant, *options, **environment)
        require(("building" in printed) == bool(environment), printed)
        return Path(image).read_bytes()

    first = emulate("first.elf")
    archives = Path(os.environ["CARDQP_CACHE"]).glob("*/thumbv7em-none-eabi-*.a")
    for archive in archives:
        if matching(OWN_STEP, symbols(archive)):
            archive.unlink()
    Path(".cargo").mkdir()
    Path(".cargo/config.toml").write_text("profile.release.package.cardqp.opt-level = 0")
    Path("rust-toolchain.toml").write_text("toolchain.channel = '1.2.3'")
    theirs = {
        "CARGO_PROFILE_RELEASE_OVERFLOW_CHECKS": "true",
        "CARGO_BUILD_RUSTC_WRAPPER": "false",
        "RUSTFLAGS": "-Copt-level=0",
    }
    require(emulate("second.elf", **theirs) == first, "settings reach the library")


def main(cardqp: str, plant: str) -> None:
    Path("tools").mkdir()
    for tool in C_TOOLS.split():
        found = shutil.which(tool) or sys.exit(f"{tool} is not installed")
        Path("tools", tool).symlink_to(found)
    simulate = [cardqp, "simulate", plant, "--json", "--steps", "20", *SETTINGS]
    wanted = call(*simulate).splitlines()
    require(any(any(json.loads(line)["input"]) for line in wanted), "nothing moves")

    def generate(name: str, folder: str, *options: str) -> Path:
        call(cardqp, "codegen", plant, "--name", name, "--out", folder, *options)
        return Path(folder).resolve()

    check_cortex_m(generate("slider", "chip", *SETTINGS, *SOFTFP), wanted)
    generate("twin", "host", "--target", "host")
    check_host(generate("slider", "host", *SETTINGS, "--target", "host"), wanted)
    check_settings_are_ignored(cardqp, plant)


if __name__ == "__main__":
    main(*sys.argv[1:])
