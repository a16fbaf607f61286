"""Small files of known content, written without the readers' help."""

import io
import re
import struct

import numpy as np
import openpyxl
import pytest


def unit_vectors(*shape, seed=0):
    vectors = np.random.default_rng(seed).normal(size=shape)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def refusal(read, path, *arguments, **options):
    """The message of the error that reading must raise: one line, which names the file."""
    with pytest.raises(ValueError, match=re.escape(path.name)) as caught:
        read(path, *arguments, **options)
    assert type(caught.value) is ValueError
    assert str(caught.value).isprintable()
    return str(caught.value)


def delimited(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def npz(**arrays):
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def trajectories(frames=6, markers=3):
    """Positions in quarters of a millimetre, which every format stores exactly."""
    start = np.random.default_rng(1).integers(400, 4000, (markers, 3))
    return (start + np.arange(frames)[:, None, None]) / 4


def trc(names, positions, *, hidden="", frames=None, markers=None, end="\n"):
    keys = ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"]
    rows = [
        ["PathFileType", 4, "(X/Y/Z)", "test.trc"],
        keys,
        [100, 100, frames or len(positions), markers or positions.shape[1], "mm"],
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{m + 1}" for m in range(len(names)) for axis in "XYZ")],
        [],
    ]
    for index, frame in enumerate(positions):
        cells = [hidden if np.isnan(value) else f"{value:.2f}" for value in frame.ravel()]
        rows.append([index + 1, f"{index / 100:.2f}", *cells])
    return delimited(rows, "\t", end)


def c3d(names, positions, *, integers=False, processor="intel", frames=None, analogs=0):
    """A C3D file in any of its six number formats. NaN becomes a negative residual."""
    order = ">" if processor == "mips" else "<"

    def words(*values):
        return struct.pack(f"{order}{len(values)}H", *values)

    def floats(values):
        if processor != "dec":
            return np.asarray(values, f"{order}f4").tobytes()
        return (4 * np.asarray(values, "<f4")).reshape(-1, 1).view("<u2")[:, ::-1].tobytes()

    def record(group, name, body):
        return struct.pack("bb", len(name), group) + name + words(len(body) + 3) + body + b"\0"

    count, scale = positions.shape[1], 0.25 if integers else -0.25
    labels = b"".join(name.encode().ljust(16) for name in names)
    parameters = bytes([1, 80, 1, {"intel": 84, "dec": 85, "mips": 86}[processor]])
    parameters += record(-1, b"POINT", b"") + record(1, b"USED", b"\2\0" + words(count))
    parameters += record(1, b"SCALE", b"\4\0" + floats([scale]))
    parameters += record(1, b"RATE", b"\4\0" + floats([100]))
    parameters += record(1, b"UNITS", b"\xff\1\2mm")
    parameters += record(1, b"LABELS", bytes([255, 2, 16, len(names)]) + labels)
    header = bytes([2, 80]) + words(count, analogs, 1, frames or len(positions), 0)
    header += floats([scale]) + words(3, 1) + floats([100])

    residuals = np.where(np.isnan(positions[..., :1]), -1, 1)
    stored = np.nan_to_num(positions / (scale if integers else 1))
    points = np.concatenate([stored, residuals], axis=-1).reshape(len(positions), -1)
    values = np.hstack([points, np.full((len(positions), analogs), 7)])
    data = values.astype(f"{order}i2").tobytes() if integers else floats(values)
    padding = b"\0" * (-len(data) % 512)
    return header.ljust(512, b"\0") + parameters.ljust(512, b"\0") + data + padding


def m3d(spokes):
    """An s-rep whose atom (i, j) has the up, down and crest directions `spokes[i, j]`."""
    rows, columns = spokes.shape[:2]
    lines = ["pabloVersion = 9974;", "model {", "figure[0] {"]
    lines += [f"numRows = {rows};", f"numColumns = {columns};"]
    for i, j in np.ndindex(rows, columns):
        lines.append(f"primitive[{i}][{j}] {{")
        lines += [f"u{'xyz'[a]}[{s}] = {spokes[i, j, s, a]};" for s, a in np.ndindex(3, 3)]
        lines.append("}")
    return "\n".join([*lines, "}", "}", ""])


def vtp(directions):
    return (
        f'<?xml version="1.0"?>\n<VTKFile type="PolyData">\n<PolyData>\n'
        f'<Piece NumberOfPoints="{len(directions)}">\n<PointData>\n'
        '<DataArray type="Float64" Name="spokeDirection" NumberOfComponents="3" format="ascii">\n'
        f"{delimited(directions, ' ')}</DataArray>\n</PointData>\n</Piece>\n</PolyData>\n</VTKFile>"
    )


def srep_header(rows=2, columns=2, folder="", suffix="vtp"):
    sides = [f"<{s}Spoke>{folder}{s}.{suffix}</{s}Spoke>\n" for s in ("up", "down", "crest")]
    grid = f"<nRows>{rows}</nRows>\n<nCols>{columns}</nCols>\n"
    return f'<?xml version="1.0" ?>\n<s-rep>\n{grid}{"".join(sides)}</s-rep>\n'
