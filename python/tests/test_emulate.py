"""Generated code on the emulated chip, from Python."""

import os
import shutil

import pytest
from support import CHECKOUT, EXAMPLES, command

import cardqp

SLIDER = EXAMPLES / "slider.toml"


@pytest.fixture(autouse=True)
def cache(monkeypatch):
    monkeypatch.setenv("CARDQP_CACHE", os.environ.get("CARDQP_CACHE", str(CHECKOUT / "target" / "cache")))


def test_emulate_gives_the_commands_figures():
    if "CI" not in os.environ and not (shutil.which("arm-none-eabi-gcc") and shutil.which("qemu-system-arm")):
        pytest.skip("ARM's GCC and QEMU are needed")
    run = cardqp.Controller.load(SLIDER, work_limit=9000).emulate(5)
    assert run.same_inputs and run.steps == 5
    assert vars(run) == {**command("emulate", SLIDER, "--steps", 5, "--work-limit", 9000)[0], "notes": []}


def test_what_cannot_be_emulated_or_packed_is_refused(tmp_path):
    mpc = cardqp.Controller.load(SLIDER)
    with pytest.raises(ValueError, match="no emulated board"):
        mpc.emulate(target="host")
    with pytest.raises(ValueError, match="FMU"):
        mpc.codegen("slider", tmp_path, lang="rust", fmu=True)
