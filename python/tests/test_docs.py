"""The examples in the docs and the docstrings run, and the stubs fit the native module."""

import doctest
import importlib
import re
import subprocess
import sys

import pytest
from support import CHECKOUT


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"^```python\n(.*?)^```", (CHECKOUT / page).read_text(), re.DOTALL | re.MULTILINE)
    assert examples
    only_advice = ["-W", "error::RuntimeWarning", "-W", "ignore:a shorter horizon"]
    subprocess.run([sys.executable, *only_advice, "-c", "\n".join(examples)], check=True)


@pytest.mark.parametrize("module", ["_solver", "_controller", "_regressor"])
def test_the_docstrings_examples_run(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"cardqp.{module}"))
    assert failed == 0 < attempted


def test_the_stubs_fit(tmp_path):
    (tmp_path / "mypy.ini").write_text("[mypy]\nignore_missing_imports = True\n")
    call = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file", "mypy.ini", "cardqp._native"]
    subprocess.run(call, cwd=tmp_path, check=True)
