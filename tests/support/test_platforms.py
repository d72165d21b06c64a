"""Machines unlike the developer's: no cache, no OpenMP, another code page, a full disk."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gustline.methods.trees import Trees
from gustline.support.errors import InputError

pytestmark = pytest.mark.slow

NO_CACHE = """
import tempfile
from unittest.mock import Mock

tempfile.TemporaryFile = Mock(side_effect=OSError(30, "Read-only file system"))  # Numba's probe of a folder
import gustline.learners
from gustline.optimize import OPTIMIZERS, minimize, registry

for name in OPTIMIZERS:
    registry.find(name)
assert minimize(lambda x: x @ x, [(-1, 1)] * 2, "gwo", iterations=20, seed=0).fun < 1e-3
assert tempfile.TemporaryFile.called
"""
PRINTING = """
from gustline.cli import console
try:
    console.{}("site\\nVallée 風\\n")
except ValueError as error:
    raise SystemExit(str(error))
"""


def python(code, stdout=subprocess.PIPE, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | environment)


def test_the_optimisers_run_where_no_cache_can_be_written():
    run = python(NO_CACHE)
    assert run.returncode == 0, run.stderr.decode()


def test_a_missing_openmp_runtime_is_named_with_its_remedy(monkeypatch):
    def find_spec(name, *_):
        if name == "lightgbm":
            raise OSError("libgomp.so.1: cannot open shared object file: No such file or directory")

    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    monkeypatch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=find_spec), *sys.meta_path])
    monkeypatch.setattr(sys, "platform", "linux")
    for use in (lambda: Trees.fit(np.ones((9, 1)), np.ones(9), 1), lambda: Trees("")(np.ones((1, 1)))):
        with pytest.raises(InputError, match="apt-get install libgomp1"):
            use()


def test_csv_is_utf_8_whatever_the_code_page():
    assert python(PRINTING.format("emit"), PYTHONIOENCODING="cp1252").stdout == "site\nVallée 風\n".encode()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("function", ["emit", "say"])
def test_a_full_standard_output_is_one_plain_line(function):
    with Path("/dev/full").open("wb") as full:
        run = python(PRINTING.format(function), full, PYTHONUNBUFFERED="")
    (line,) = run.stderr.decode().splitlines()
    assert line.startswith("Standard output cannot be written (No space")
