import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from smallsphere_jax.studies import run
from tests.studies.support import contents, fussy, moments, normal_study, stored_study

STORED = Path(__file__).parent / "checkpoint-format-1"


def resume(folder, study=None, **changes):
    options = {"repetitions": 45, "seed": 3, "chunk_size": 16} | changes
    return run(study or normal_study(), checkpoint=folder, **options)


@pytest.fixture
def folder(tmp_path):
    """Two chunks of three."""
    path = tmp_path / "runs" / "normal"
    resume(path)
    (path / "chunk-0000000032.npz").unlink()
    return path


def assert_refused(folder, message, **changes):
    before = contents(folder)
    with pytest.raises(ValueError, match=message):
        resume(folder, **changes)
    assert contents(folder) == before


def rewrite(path, **changes):
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {name: change(arrays[name]) for name, change in changes.items()})


@pytest.mark.parametrize("chunk_size", [1, 16, 1000])
def test_resuming_gives_the_rows_of_one_run(folder, chunk_size):
    rows = resume(None).rows
    assert resume(folder, chunk_size=chunk_size).rows == rows
    finished = contents(folder)
    assert resume(folder).rows == rows
    assert contents(folder) == finished


def test_saved_values_are_not_computed_again(folder):
    rewrite(folder / "chunk-0000000016.npz", values=lambda values: np.full_like(values, 7))
    assert np.array_equal(
        np.flatnonzero(resume(folder).values("mean", loc=0.0) == 7), range(16, 32)
    )


def test_a_lost_chunk_and_a_killed_write_are_made_good(folder):
    (folder / "chunk-0000000000.npz").unlink()
    (folder / ".smallsphere-0123.tmp").write_bytes(b"PK")
    rows = resume(None).rows
    assert resume(folder, chunk_size=24).rows == rows
    # The chunks now overlap.
    assert resume(folder).rows == rows


def shifted(key, x, design):
    return moments(key, x + 0.01, design)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 4}, "seed 3, not 4"),
        ({"repetitions": 90}, "repetitions 45, not 90"),
        ({"study": normal_study(name="other")}, "study 'normal', not 'other'"),
        ({"study": normal_study(width=4)}, "width 8, not 4"),
        ({"study": normal_study(settings={"resamples": 99})}, "resamples"),
        ({"study": normal_study(scale=2.001)}, "other cases"),
        ({"study": normal_study(n=26)}, "other cases"),
        ({"study": normal_study(methods={"moments": moments})}, "other cases"),
        ({"study": normal_study(methods={"moments": fussy, "fussy": moments})}, "other measures"),
        ({"study": normal_study(methods={"moments": shifted, "fussy": fussy})}, "a method"),
    ],
)
def test_other_settings_are_refused(folder, changes, message):
    assert_refused(folder, f"different settings: .*{message}", **changes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:40], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"seed"', '"weed"'), "damaged: study.json lacks 'seed'"),
        (lambda text: "[1, 2]", "another program"),
        (lambda text: json.dumps({"format": "smallsphere-fit"}), "another program"),
        (lambda text: json.dumps(json.loads(text) | {"format_version": 2}), "format version 2"),
    ],
)
def test_a_bad_header_is_refused(folder, change, message):
    header = folder / "study.json"
    header.write_text(change(header.read_text()))
    assert_refused(folder, message)


def test_a_damaged_chunk_is_refused_or_harmless(folder):
    rows, path = resume(folder).rows, folder / "chunk-0000000016.npz"
    intact = path.read_bytes()
    for size in (0, 100, len(intact) - 30):
        path.write_bytes(intact[:size])
        assert_refused(folder, "chunk-0000000016.npz is damaged")
    refusals = 0
    for place in range(0, len(intact), 23):
        path.write_bytes(intact[:place] + bytes([intact[place] ^ 4]) + intact[place + 1 :])
        try:
            assert resume(folder).rows == rows
        except ValueError as error:
            refusals += "damaged" in str(error)
    assert refusals > 0.8 * len(intact) / 23


def test_misplaced_chunks_are_refused(folder, tmp_path):
    last = folder / "chunk-0000000032.npz"
    shutil.copy(folder / "chunk-0000000016.npz", last)
    assert_refused(folder, "does not hold the chunk that it names")
    resume(tmp_path / "other", seed=4)
    shutil.copy(tmp_path / "other" / last.name, last)
    assert_refused(folder, "belongs to another run")


def test_other_files_and_folders_are_left_alone(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    assert_refused(tmp_path, "is no checkpoint")
    for path, message in ((notes, "is a file"), (notes / "below", "cannot be opened")):
        with pytest.raises(ValueError, match=message):
            resume(path)
    assert contents(tmp_path) == {"notes.txt": b"mine"}


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    """Release 0.1.0 wrote these files. Never write them again: make later releases read them."""
    folder = shutil.copytree(STORED, tmp_path / "stored")
    resumed = run(stored_study(), repetitions=22, seed=7, checkpoint=folder)
    assert all(row["failures"] == 0 for row in resumed.rows)
    assert contents(STORED).items() < contents(folder).items()
    with np.load(STORED / "chunk-0000000008.npz") as file:
        assert np.array_equal(resumed.values("error", turn=0.25)[8:16], file["values"][:, 0])
    fresh = run(stored_study(), repetitions=22, seed=7)
    np.testing.assert_allclose(resumed._values, fresh._values, rtol=1e-9)
