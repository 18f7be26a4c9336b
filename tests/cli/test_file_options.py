"""The readers' options as command-line flags."""

import inspect
import subprocess
import sys

import pytest

import skalt
from skalt.jobs.options import declarations
from skalt.jobs.requests.files import FileOptions, LifeFileOptions, MeasurementFileOptions


@pytest.mark.parametrize(
    ("reader", "own"),
    [
        (skalt.read_life_data, LifeFileOptions),
        (skalt.read_degradation_data, MeasurementFileOptions),
    ],
)
def test_every_keyword_has_a_flag(reader, own):
    keywords = set(inspect.signature(reader).parameters) - {"path"}
    assert {*declarations(FileOptions), *declarations(own)} == keywords


def test_flags_reach_the_reader(run, tmp_path):
    rows = ["Life\tstatus\tTemp\tU\tCode", "1,234\t0\t400\t5\t7", "?", "900\t1\t420\t6\t3"]
    (tmp_path / "oven.txt").write_text("\n".join(rows))
    flags = "--censored status --decimal , --delimiter tab --skip-rows 3 --temperature-unit k"
    flags += " --ignore Code --stress U --stress Temp --use 5,126.85C --activation-energy 0.7 --coef U=-2"
    found = run("demonstrate", *flags.split(), "oven.txt", "--json")
    assert (found["device_time"], found["n_failures"]) == (901.234, 1)
    assert list(found["use"].items()) == [("U", 5), ("Temp", 400)]


def test_the_flags_load_nothing_heavy():
    code = "import sys, skalt.cli.main; print({'numpy', 'pandas'} & set(sys.modules))"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert result.stdout.strip() == "set()"
