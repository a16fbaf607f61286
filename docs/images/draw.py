"""Draw the pictures beside this script, from simulated data: `python docs/images/draw.py`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import smallsphere_jax as ss

HERE = Path(__file__).parent
KNEE = HERE.parents[1] / "examples" / "simulated_knee.csv"
NAMES = ["upper", "middle", "lower"]


def row(*widths: float, height: float) -> list[Axes]:
    figure = Figure(figsize=(sum(widths), height), layout="constrained")
    return [
        panel.subplots()
        for panel in figure.subfigures(1, len(widths), width_ratios=widths, wspace=0.05)
    ]


def save(ax: Axes, name: str, dpi: int = 100) -> None:
    ax.figure.figure.savefig(HERE / name, dpi=dpi, metadata={"Software": None})


def main() -> None:
    x = ss.io.read_directions(KNEE)
    result = ss.fit(x, "ms2")

    left, middle, right = row(3.9, 4.9, 4.0, height=4.5)
    ss.plots.sphere(x, result, uncertainty=ss.uncertainty(result, x), names=NAMES, ax=left)
    ss.plots.equal_area(result, ax=middle)
    ss.plots.longitudes(x, result, draws=4096, names=NAMES, ax=right)
    left.figure.suptitle("Directions on a simulated shank")
    middle.figure.suptitle("The MS2 fit, seen down its axis")
    right.figure.suptitle("Two directions turn together")
    save(left, "knee.png", dpi=125)

    left, right = row(4.6, 4.6, height=3.9)
    model = ss.S1([0, 0, 1.0], [0.8, 0, 0.6], 20.0, 2.0)
    ss.plots.density(model, ax=left).set_title("density")
    ss.plots.equal_area(model, ax=right).set_title("equal_area")
    save(left, "densities.png")

    left, middle, right = row(4.2, 4.2, 4.2, height=4.2)
    ss.plots.residual_qq(x, result, names=NAMES, ax=left).set_title("residual_qq")
    ss.plots.goodness_of_fit(x, result, names=NAMES, ax=middle).set_title("goodness_of_fit")
    # The sensor slips half way through: later rows are turned by 5° about the y axis.
    cosine, sine = np.cos(np.radians(5)), np.sin(np.radians(5))
    slipped = np.concatenate(
        [x[:100], x[100:] @ [[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]]]
    )
    refitted = ss.fit(slipped, "ms2")
    ss.plots.goodness_of_fit(slipped, refitted, time=np.arange(len(x)), names=NAMES, ax=right)
    right.set_title("The same, after a slip of 5°")
    save(left, "residuals.png")


if __name__ == "__main__":
    main()
