"""Write the two simulated examples beside this script. Neither is a recording of anyone.

Both are a hinge that bends about `AXIS`. Run it as `python examples/simulate_knee.py`.
"""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

AXIS = np.array([0.12, -0.20, 0.97]) / np.linalg.norm([0.12, -0.20, 0.97])
ROWS, RATE, STRIDE = 200, 100, 1.1  # Frames, frames a second, and seconds a stride.

# Millimetres from the knee when standing: x forwards, y up, z to the right.
THIGH = {"thigh1": (60, 260, 60), "thigh2": (-50, 200, 75), "thigh3": (35, 110, 30)}
SHANK = {
    "shank1": (45, -90, -20),
    "shank2": (-25, -150, 65),
    "shank3": (50, -250, 45),
    "shank4": (-10, -380, 30),
}


def turn(vector: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """A vector (3,) turned about the axis by each of n angles, as (n, 3)."""
    return Rotation.from_rotvec(np.outer(angles, AXIS)).apply(vector)


def poses(rng: np.random.Generator) -> str:
    """A CSV of three directions on the shank, as the thigh sees them in independent poses."""
    origin, *tips = np.array(list(SHANK.values()), float)
    bend = rng.normal(-0.5, 0.3, ROWS)
    columns, header = [], []
    for name, tip in zip(("upper", "middle", "lower"), tips, strict=True):
        # Skin slides, so each direction also turns a little on its own.
        turned = turn(tip - origin, bend + rng.normal(0, 0.12, ROWS))
        noisy = turned / np.linalg.norm(tip - origin) + rng.normal(0, 0.015, (ROWS, 3))
        columns.append(noisy / np.linalg.norm(noisy, axis=1, keepdims=True))
        header += [f"{name}_{axis}" for axis in "xyz"]
    rows = [[f"{value:.6f}" for value in row] for row in np.hstack(columns)]
    return "".join(",".join(row) + "\n" for row in [header, *rows])


def walk(rng: np.random.Generator) -> str:
    """A TRC file of seven markers over two seconds of walking, with one short gap."""
    time = np.arange(ROWS) / RATE
    phase = 2 * np.pi * time / STRIDE
    hip = Rotation.from_rotvec(np.outer(0.35 * np.sin(phase), [0, 0, 1]))
    bend = -0.15 - 0.95 * np.sin(phase / 2) ** 4
    knee = np.array([0, 480, 0]) + np.outer(time, [1200, 0, 0])
    local = [np.tile(place, (ROWS, 1)) for place in THIGH.values()]
    local += [turn(np.array(place, float), bend) for place in SHANK.values()]
    positions = np.stack([knee + hip.apply(path) for path in local], axis=1)
    positions += rng.normal(0, 1.0, positions.shape)
    positions[70:76, -1] = np.nan

    names = [*THIGH, *SHANK]
    claims = {"DataRate": RATE, "CameraRate": RATE, "NumFrames": ROWS, "NumMarkers": len(names)}
    claims |= {"Units": "mm", "OrigDataRate": RATE, "OrigDataStartFrame": 1, "OrigNumFrames": ROWS}
    lines = [
        ["PathFileType", "4", "(X/Y/Z)", "simulated_knee.trc"],
        list(claims),
        [str(value) for value in claims.values()],
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{m + 1}" for m in range(len(names)) for axis in "XYZ")],
        [],
    ]
    for frame, row in enumerate(positions.reshape(ROWS, -1)):
        cells = ["NaN" if np.isnan(value) else f"{value:.2f}" for value in row]
        lines.append([str(frame + 1), f"{time[frame]:.2f}", *cells])
    return "".join("\t".join(line) + "\n" for line in lines)


if __name__ == "__main__":
    for suffix, simulate in ((".csv", poses), (".trc", walk)):
        path = Path(__file__).with_name("simulated_knee").with_suffix(suffix)
        path.write_text(simulate(np.random.default_rng(0)), newline="\n")
