"""Print the table of speed beside the peers, and that of growth."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.speed import draws, fits, growth, startup
from benchmarks.speed.timing import Timed, duration, isolated, print_row, times

KNEE = Path(__file__).resolve().parents[3] / "shared" / "data" / "gait" / "knee_walk.csv"
COLUMNS = ("Work", "Against", "Ours", "Theirs", "Ratio", "Goal", "Compile", "Memory")
IMPORTS = "importing JAX, NumPyro and optax"


class Row(NamedTuple):
    """Ours should be `faster` times as fast as the peer, or take `at_most` times as long."""

    work: str
    peer: str
    measure: Callable[..., tuple[Timed, Timed]]
    arguments: tuple[Any, ...] = ()
    faster: float = 1
    at_most: float | None = None


def rows(knee: Path) -> list[Row]:
    vmf = [
        Row(f"vMF {work}, p = {p}", library, measure, (p, library))
        for work, measure in (("draw", draws.vmf_draws), ("log-density", draws.vmf_density))
        for p in (3, 100)
        for library in ("SciPy", "TFP")
    ]
    recorded = [
        Row("Warm MS2 `fit` of a knee", IMPORTS, startup.warm_ms2, (knee,), at_most=1.5),
        Row("`smallsphere fit`, MS2, first run", IMPORTS, startup.command, (knee, 0), at_most=15),
        Row("`smallsphere fit`, MS2, second run", IMPORTS, startup.command, (knee, 1), at_most=4),
    ]
    return [
        Row("`fit_batch`, per data set", "scikit-pns", fits.batch_against_pns, faster=60),
        Row("`fit_batch`, per data set", "a SciPy loop", fits.batch_against_scipy, faster=100),
        Row("Warm S2 `fit`", "scikit-pns", fits.single_against_pns),
        Row("Warm S1 `fit`", "`fb8_mle`", fits.s1_against_fb8, faster=2000),
        Row("S1 draw", "fb8", draws.s1_against_fb8, faster=20),
        *vmf,
        Row("Torus draw, K = 2", "NumPyro", draws.torus_against_numpyro, faster=20),
        Row("S1 `fit`, a million rows", "Σx and Σxxᵀ", fits.million_against_one_pass, at_most=5),
        Row(
            "S2 `fit`, a million rows", "a tenth of them", fits.million_against_a_tenth, at_most=12
        ),
        *(recorded if knee.is_file() else []),
        Row("`smallsphere --help`", IMPORTS, startup.help_text, at_most=0.3),
    ]


def compare(row: Row) -> None:
    ours, peer = isolated(times, row.measure, row.arguments)
    ratio = ours.seconds / peer
    if row.at_most is None:
        shown, goal, met = f"{1 / ratio:.3g}× as fast", f"≥ {row.faster:g}", ratio <= 1 / row.faster
    else:
        shown, goal, met = f"{ratio:.3g}× the time", f"≤ {row.at_most:g}", ratio <= row.at_most
    print_row(
        row.work,
        row.peer,
        duration(ours.seconds),
        duration(peer),
        shown,
        goal if met else f"{goal}, missed",
        f"{ours.compile_seconds:.1f} s" if ours.compile_seconds else "",
        "" if math.isnan(ours.megabytes) else f"{ours.megabytes:.0f} MB",
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--knee", type=Path, default=KNEE, help="a table of knee directions")
    parser.add_argument("--only", default="", help="rows whose work holds this text, or 'growth'")
    options = parser.parse_args()
    chosen = [row for row in rows(options.knee) if options.only in row.work]
    if chosen:
        print_row(*COLUMNS, header=True)
        for row in chosen:
            compare(row)
        if not options.knee.is_file():
            print(f"\n{options.knee} is absent, so the MS2 rows were left out. Pass --knee.")
        print()
    if options.only in ("", "growth"):
        growth.report()


if __name__ == "__main__":
    main()
