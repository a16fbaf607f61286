"""The README's examples, from an installation outside the checkout."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*arguments, **options):
    done = subprocess.run([*map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def source(kind, folder):
    if kind == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this is no git checkout")
        return f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", "--outdir", folder, ROOT)
    (archive,) = folder.iterdir()
    return archive


def install(kind, tmp_path):
    """The installed command, and the options that run a process on that copy."""
    site = tmp_path / "site"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")
    archive = source(kind, tmp_path / "dist")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, archive)
    assert (site / "smallsphere_jax" / "py.typed").is_file()
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    where = "import smallsphere_jax; print(smallsphere_jax.__file__)"
    assert Path(run(sys.executable, "-c", where, **outside).strip()).is_relative_to(site)
    return site / "bin" / "smallsphere", outside


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installed_copy_runs(kind, tmp_path):
    command, outside = install(kind, tmp_path)
    knee = ROOT / "examples" / "simulated_knee.csv"
    fit = run(command, "fit", knee, "--model", "ims2", "--json", **outside)
    assert json.loads(fit)["converged"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_the_readme(kind, tmp_path):
    command, outside = install(kind, tmp_path)
    readme = (ROOT / "README.md").read_text("utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", readme, re.S)
    assert "Axis" in run(sys.executable, "-c", example, **outside)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for line in re.findall(r"^\$ smallsphere (.*)", readme.replace("\\\n", ""), re.M):
        run(command, *shlex.split(line), **outside)
    assert "<img" in (tmp_path / "knee.html").read_text("utf-8")
    assert (tmp_path / "fold.png").read_bytes().startswith(b"\x89PNG")
