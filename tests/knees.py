"""The markers from which each real knee's directions were derived."""

from typing import NamedTuple


class Knee(NamedTuple):
    markers: str
    directions: str
    thigh: list[str]
    shank: list[str]

    @property
    def pairs(self):
        a, b, c, *d = self.shank
        return [(a, b), (a, c), (a, *d), (b, c), (b, *d)] if d else [(a, b), (a, c), (b, c)]


KNEES = [
    Knee(
        "walk.trc",
        "knee_walk.csv",
        ["R.TH1", "R.TH2", "R.TH3", "R.Knee"],
        ["R.SH1", "R.SH2", "R.SH3", "R.SH4"],
    ),
    Knee(
        "subject01.trc",
        "knee_subject01.csv",
        ["R.Thigh.Upper", "R.Thigh.Front", "R.Thigh.Rear"],
        ["R.Shank.Upper", "R.Shank.Front", "R.Shank.Rear"],
    ),
    Knee("gaps.c3d", "knee_gaps.csv", ["RTH1", "RTH2", "RTH3"], ["RTB1", "RTB2", "RTB3", "RLMAL"]),
    Knee(
        "bmclab.trc",
        "knee_bmclab.csv",
        ["R.GTR", "R.Knee", "R.Knee.Medial"],
        ["R.HF", "R.TT", "R.Ankle", "R.Ankle.Medial"],
    ),
]
