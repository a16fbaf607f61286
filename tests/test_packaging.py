"""The README's first example and command, from an installation outside the checkout."""

import json
import os
import re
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


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installed_copy_runs(kind, tmp_path):
    site = tmp_path / "site"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")
    archive = source(kind, tmp_path / "dist")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, archive)
    assert (site / "smallsphere_jax" / "py.typed").is_file()
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    where = "import smallsphere_jax; print(smallsphere_jax.__file__)"
    assert Path(run(sys.executable, "-c", where, **outside).strip()).is_relative_to(site)
    knee = ROOT / "examples" / "simulated_knee.csv"
    fit = run(site / "bin" / "smallsphere", "fit", knee, "--model", "ims2", "--json", **outside)
    assert json.loads(fit)["converged"]
    if kind == "wheel":
        example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
        assert "Axis" in run(sys.executable, "-c", example[1], **outside)
