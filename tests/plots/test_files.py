"""The command line's picture and report."""

import dataclasses
import html
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import smallsphere_jax as ss
from smallsphere_jax.cli._pictures import write_plot
from smallsphere_jax.cli._report import write_report
from tests.plots.browser import chromium
from tests.plots.support import AWKWARD

NAMES = ["<b>bold</b> & $x", '"><img src="absent.png">', "<script>console.error(1)</script>"]
COMMAND = "smallsphere fit '</pre><i>knee\udcff.csv'"
# For each image: its width on the page, and the share of its pixels that have a colour.
PICTURES = """[...document.images].map(image => {
    const pen = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    pen.drawImage(image, 0, 0);
    const {data} = pen.getImageData(0, 0, image.naturalWidth, image.naturalHeight);
    let colored = 0;
    for (let i = 0; i < data.length; i += 4) colored += Math.abs(data[i] - data[i + 2]) > 40;
    return [image.clientWidth, 4 * colored / data.length];
})"""


@pytest.fixture(scope="module")
def report(knee, spread, tmp_path_factory):
    x, result = knee
    path = tmp_path_factory.mktemp("report") / "knee.html"
    test = ss.TestResult(
        hypothesis="association",
        calibration="permutation",
        statistic=12.0,
        pvalue=0.002,
        pairs=np.full((3, 3), 0.01),
    )
    write_report(
        path,
        x=x,
        names=NAMES,
        result=result,
        uncertainty=spread,
        tests=[test],
        ranking=[result, dataclasses.replace(result, model="ims1", aic=result.aic + 12.5)],
        warnings=["<u>Six frames were dropped."],
        command=COMMAND,
    )
    return path


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def test_the_report_holds_the_results(report, knee, spread):
    page, result = report.read_text("utf-8"), knee[1]
    for expected in (
        f"{result.mu0[2]:.5f})",
        f"{np.degrees(spread.axis_cone()):.3g}° about the axis",
        f"<td>{np.degrees(np.arccos(result.nu[1])):.3f}</td>",
        "Association test",
        "<td>12.50</td>",
        *map(html.escape, NAMES),
    ):
        assert expected in page
    assert "<script" not in page


def test_a_browser_draws_the_report_from_its_file_alone(report, browser):
    browser.open(report)
    pictures = browser.evaluate(PICTURES)
    assert len(pictures) == 5
    assert all(width > 200 and colored > 0.002 for width, colored in pictures)
    assert browser.evaluate("document.querySelectorAll('b, i, u, script').length") == 0
    shown = browser.evaluate("document.body.innerText")
    assert all(text in shown for text in (*NAMES, "<u>Six frames", "'</pre><i>knee�.csv'"))
    assert browser.console == []
    assert browser.requests == [report.as_uri()]


def test_the_browser_would_notice_an_error_and_a_request(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<img src="absent.png"><script>console.error("fault")</script>')
    browser.open(page)
    assert (tmp_path / "absent.png").as_uri() in browser.requests
    assert "fault" in str(browser.console)


def test_a_failed_fit_still_gets_its_data_drawn(knee, tmp_path):
    x, result = knee
    failed = dataclasses.replace(
        result, mu0=np.full(3, np.nan), converged=False, status=ss.Status.DEGENERATE
    )
    write_report(tmp_path / "failed.html", x=x, names=None, result=failed, command="smallsphere")
    page = (tmp_path / "failed.html").read_text("utf-8")
    assert page.count("<img") == 1
    assert ss.Status.DEGENERATE.message in page


def test_other_dimensions_get_their_residuals(knee, tmp_path):
    x, result = knee
    lifted = {"mu0": np.pad(result.mu0, (0, 1)), "mu1": np.pad(result.mu1, [(0, 0), (0, 1)])}
    scene = {"x": np.pad(x, [(0, 0), (0, 0), (0, 1)]), "names": None}
    scene["result"] = dataclasses.replace(result, **lifted)
    write_plot(tmp_path / "four.svg", **scene)
    assert "normal score" in (tmp_path / "four.svg").read_text("utf-8")
    write_report(tmp_path / "four.html", **scene, command="smallsphere")
    assert (tmp_path / "four.html").read_text("utf-8").count("<img") == 2


def test_the_suffix_picks_the_format(knee, spread, tmp_path):
    scene = {"x": knee[0], "names": AWKWARD, "result": knee[1], "uncertainty": spread}
    for name in ("knee.PNG", "knee.svg", "knee.pdf", "again.svg"):
        write_plot(tmp_path / name, **scene)
    assert imread(tmp_path / "knee.PNG")[..., :3].std() > 0.05
    assert ElementTree.parse(tmp_path / "knee.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "knee.svg").read_bytes() == (tmp_path / "again.svg").read_bytes()
    assert (tmp_path / "knee.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(ValueError, match=r"End it in \.png, \.svg or \.pdf"):
        write_plot(tmp_path / "knee.gif", **scene)


def test_a_failure_leaves_the_old_file(knee, tmp_path):
    path = tmp_path / "knee.png"
    path.write_bytes(b"old")
    with pytest.raises(ValueError, match="names: got 1"):
        write_plot(path, x=knee[0], names=["one"], result=knee[1])
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


def test_characters_that_the_font_lacks_give_one_warning(knee, tmp_path):
    with pytest.warns(UserWarning, match="The font lacks") as caught:
        write_plot(tmp_path / "knee.svg", x=knee[0], names=["脛", "膝", "腿"], result=knee[1])
    assert len(caught) == 1
