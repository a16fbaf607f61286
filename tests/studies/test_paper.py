"""The named studies, and `smallsphere study`."""

import json

import numpy as np
import pytest
from scipy import stats

from smallsphere_jax.cli import main
from smallsphere_jax.studies import PAPER_STUDIES, paper_study, run
from tests.studies.support import contents, only

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_published_figures_belong_to_a_method(name):
    for case in paper_study(name).cases:
        assert {method for method, _ in case.published or {}} <= set(case.methods)


def test_figure_a3_has_the_correlations_that_it_names():
    for case in paper_study("figure-a3").cases:
        count, rho, design = case.labels["K"], case.labels["rho"], case.design
        covariance = np.linalg.inv(np.diag(design.kappa1) - np.asarray(design.lam))
        np.testing.assert_allclose(covariance, rho + (1 - rho) * np.eye(count), atol=1e-12)


def test_s2_is_as_accurate_as_in_table_2():
    for row in run(only("table2", "S2"), repetitions=2000).rows:
        assert abs(row["mean"] - row["paper"]) <= 0.3 * row["paper_sd"]
        assert row["failures"] <= 10


def test_the_command_reproduces_figure_a5_and_resumes(tmp_path, capsys):
    words = ["study", "figure-a5", "--repetitions", "640", "--checkpoint", str(tmp_path)]
    assert main([*words, "--seed", "2", "--chunk-size", "320", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["study"], document["repetitions"], document["seed"]) == ("figure-a5", 640, 2)
    rates = [row for row in document["rows"] if row["measure"] == "rejected"]
    assert [row["kappa1"] for row in rates] == [0, 0.5, 5, 10]
    for row in rates:
        ours, papers = round(640 * row["mean"]), round(200 * row["paper"])
        assert stats.fisher_exact([[ours, 640 - ours], [papers, 200 - papers]]).pvalue > 1e-3

    saved = contents(tmp_path)
    assert len(saved) == 3
    assert main([*words, "--seed", "2"]) == 0
    assert f"{rates[1]['mean']:.4g}" in capsys.readouterr().out
    for other in (["--seed", "3"], ["--seed", "2", "--width", "8"]):
        assert main([*words, *other]) == 1
        assert "different settings" in capsys.readouterr().err
    assert contents(tmp_path) == saved


def test_the_command_lists_the_studies(capsys):
    assert main(["study", "--list"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[1:]] == list(PAPER_STUDIES)
    assert main(["study", "--list", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"studies": PAPER_STUDIES}


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("table9", 1, "'table9' is unknown"),
        ("table2 --repetitions 0", 2, "--repetitions"),
        ("table2 --repetitions 1000000000", 1, "past the limit"),
        ("table2 --resamples 99", 1, "--resamples: the study 'table2' does not resample"),
        ("overfitting --resamples 18", 1, "--resamples: 18"),
    ],
)
def test_bad_commands(words, status, message, capsys):
    assert main(["study", *words.split()]) == status
    captured = capsys.readouterr()
    assert message in captured.err and not captured.out
