"""Each mistake gets one line that names flags, and outputs are refused before the work."""

import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from smallsphere_jax.cli import _outputs
from smallsphere_jax.cli._flags import as_flags
from tests.cli.support import POSES, WALK, circle, write
from tests.io.support import m3d, unit_vectors

MISTAKES = {
    "fit": "Missing argument",
    "fitt one.csv": "No such command",
    "fit one.csv --modle s2": "No such option.*--modle",
    "fit absent.csv": "absent.csv: cannot be read",
    "fit empty": "is a folder",
    "fit one.csv timed.csv": "only s-reps",
    "fit one.csv --model s3": "--model: 's3' is unknown.*vmf, bm, s1",
    "fit one.csv --method guess": "--method: 'guess'",
    "fit one.csv --model vmf --great-sphere": "--mu0, --great-sphere: 'vmf' has no axis",
    "fit one.csv --mu0 0,1": "--mu0: .*p = 3",
    "fit one.csv --mu0 0,0,0": "--mu0: .*zero",
    "fit one.csv --mu0 0,nan,1": "--mu0: .*finite",
    "fit one.csv --frames 1:3": "one.csv, frames 1:3: too few rows",
    "fit ''": "name of a file is empty",
    "fit single.m3d": "one observation.*several files",
    "fit one.csv --frames 1-30": "--frames: .*FIRST:LAST",
    "fit one.csv --frames 70:80": "--frames: .*run from 1 to 60",
    "fit one.csv --frames 1:9 --frames 20:": "--frames: is given twice",
    "fit one.csv --times 0:1": "--times: .*Use --frames",
    "fit one.csv --components hipp": "--components: .*nearest names are 'hip'",
    "fit one.csv --angles degrees": "--angles: .*lonlat-deg",
    "fit one.csv --direction a b": "--direction and --reference do not apply",
    "fit long.csv": "long.csv, lines 1, 2.*Pass --normalize if",
    "fit nan.csv": "nan.csv, line 61: .*NaN",
    "fit same.csv": "same.csv: all rows are identical in component 2,",
    "fit four.npy --model ms2": "four.npy: 'ms2' is defined for p = 3",
    "fit POSES --model s2": "'s2' models one direction",
    "fit POSES --penalty -1": "--penalty: .*negative",
    "fit POSES --penalty much": "--penalty: .*'much'",
    "fit wide.npy --model ms2": "wide.npy: too few rows.*--penalty auto",
    "fit WALK": "holds markers.*--direction",
    "fit WALK --direction shank1": "two markers, FROM TO",
    "fit WALK --direction shank1 --json": "two markers, FROM TO",
    "fit WALK --direction shnk1 shank2": "--direction: .*nearest names are 'shank1'",
    "fit WALK --direction shank1 shank2 --reference thigh1,thigh2": "--reference: .*three",
    "fit WALK --direction shank1 shank4 --frames 70:77": r"less 6 incomplete frames\): too few",
    "test one.csv timed.csv": "'one.csv' is no hypothesis.*great-sphere",
    "test axis one.csv": "--mu0: .*needs the axis",
    "test vmf one.csv --mu0 0,0,1": "--mu0: does not apply",
    "test vmf one.csv --model bm": "--model: the vmf test does not apply",
    "test vmf one.csv --calibration hac": "--calibration: 'hac' does not apply",
    "test vmf one.csv --resamples 5": "--resamples: .*19",
    "test association one.csv": "one.csv: has K = 1",
    "test association POSES --model s2": "--model: does not apply",
    "test common-axis one.csv": "two or more groups",
    "test common-axis one.csv POSES": "group 2, .*knee.csv: has K = 3.*group 1 has K = 1",
    "test common-axis one.csv timed.csv --plot a.png": "one sample",
    "compare one.csv --models s2,s3": "--models: 's3' is unknown",
    "compare POSES --models s2": "'s2' models one direction",
    "compare one.csv --frames 1:1": "one.csv, frames 1:1: too few rows",
    "info absent.trc": "absent.trc: cannot be read",
    "sample --rows 0": "--rows",
    "sample --rows 100000000": "--rows: .*limit",
    "sample --kappa0 -1": "--kappa0: .*non-negative",
    "sample --kappa1 1,2": "--kappa1: has 2 numbers",
    "sample --lam 1": "--lam: does not apply to s2",
    "sample --mu1 1,0,0 --mu1 0,1,0": "--model ims2",
    "sample --model gms2": "--from",
    "sample --from one.csv": "one.csv: is not JSON",
    "sample --from fit.json --kappa0 3": "--kappa0: the fit of --from sets it",
    "sample --output x.npy": "would hold CSV",
    "study table99": "table99.*table2",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_gets_one_line(line, run):
    write("long.csv", 30 * circle())
    write("nan.csv", np.vstack([circle()[:, 0], [np.nan] * 3]))
    write("same.csv", np.hstack([circle()[:, 0], np.tile([0, 0, 1], (60, 1))]))
    np.save("four.npy", unit_vectors(20, 2, 4))
    np.save("wide.npy", unit_vectors(6, 9, 3))
    Path("single.m3d").write_text(m3d(unit_vectors(2, 2, 3, 3)))
    Path("empty").mkdir()
    paths = {"POSES": POSES, "WALK": WALK}
    error = run(*(paths.get(word, word) for word in shlex.split(line))).error
    assert re.search(MISTAKES[line], error)
    assert not re.search(r"\w=|: x: ", error)


def test_a_mistyped_command_and_bad_input_end_differently(run):
    assert (run("fit", "--modle").status, run("fit", "absent.csv").status) == (2, 1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--output one.csv", "is an input"),
        ("--output link.json", "is an input"),
        ("--output twin.json", "is an input"),
        ("--output timed.csv", "named like a data file"),
        ("--output a.html --report ./a.html", "also named by --output"),
        ("--output absent/fit.json", "does not exist"),
        ("--output .", "is a folder"),
        ("--plot a.bmp", r"\.png or \.svg or \.pdf"),
        ("--report a.txt", r"\.html"),
    ],
)
def test_a_bad_output_is_refused_before_the_fit(flags, cause, run, intercept):
    Path("link.json").symlink_to("one.csv")
    Path("twin.json").hardlink_to("one.csv")
    before, calls = Path("one.csv").read_bytes(), intercept("fit")
    assert re.search(cause, run("fit", "one.csv", *flags.split()).error)
    assert (calls, Path("one.csv").read_bytes()) == ([], before)


def test_a_read_only_folder_is_refused_before_the_fit(run, monkeypatch):
    # Permissions do not bind the superuser, who may be running this.
    monkeypatch.setattr(_outputs.os, "access", lambda path, mode: not mode & os.W_OK)
    assert "read-only" in run("fit", "one.csv", "--output", "fit.json").error


@pytest.mark.parametrize("flags", [["--plot", "a.png"], ["--report", "a.html"]])
def test_a_missing_extra_is_named_before_the_fit(flags, run, intercept, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    calls = intercept("fit")
    assert 'pip install ".[plot]"' in run("fit", "one.csv", *flags).error
    assert not calls


def test_a_failed_write_keeps_the_old_file_and_prints_the_fit(run, monkeypatch, folder):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, out, err = run("fit", "one.csv", "--model", "s2", "--output", "fit.json")
    assert (status, "Axis" in out, Path("fit.json").read_text()) == (1, True, "old")
    assert err.startswith("error: fit.json: cannot be written (No space")
    assert not list(folder.glob(".*"))


def test_a_fault_of_our_own_has_a_traceback_only_on_request(run, monkeypatch):
    monkeypatch.setattr("smallsphere_jax.fit", lambda *_, **__: 1 / 0)
    status, _, err = run("fit", "one.csv")
    assert (status, err.count("\n"), "SMALLSPHERE_TRACEBACK" in err) == (1, 1, True)
    monkeypatch.setenv("SMALLSPHERE_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        run("fit", "one.csv")


def test_rewording_spares_the_users_own_text():
    message = "runs p=3.csv, line 2: 'a p=3' in column 'x' isn't one. Pass p=2, or angles='a-b'."
    expected = message.partition("Pass")[0] + "Pass --dimension 2, or --angles a-b."
    assert as_flags(message) == expected
