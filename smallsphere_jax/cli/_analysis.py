"""The steps that `fit`, `test` and `compare` share, once the file has been read."""

from typing import Any

import numpy as np

import smallsphere_jax as ss
from smallsphere_jax.cli._console import Remarks, explain
from smallsphere_jax.cli._inputs import Sample
from smallsphere_jax.estimation import FitResult
from smallsphere_jax.estimation._models import find_model
from smallsphere_jax.estimation._request import make_request


def accepts(sample: Sample, model: str, **options: Any) -> bool:
    """Whether the sample's shape allows this fit."""
    try:
        make_request(sample.recording.directions.shape, model, **options)
    except ValueError:
        return False
    return True


def default_model(sample: Sample) -> tuple[str, str]:
    """The model for a user who named none, and the reason."""
    _, count, p = sample.recording.directions.shape
    if p == 2:
        return "vmf", "directions in a plane"
    if count == 1:
        return "s2", "one direction"
    if p == 3:
        return "ms2", f"{count} directions"
    return "ims2", f"{count} directions with p = {p}"


def announce(model: str, reason: str, remarks: Remarks) -> None:
    """Say which model was chosen."""
    title = find_model(model).title
    remarks.notes.append(f"Using {title} for {reason}. Choose another with --model.")


def rows_for(sample: Sample, model: str) -> np.ndarray:
    """The directions, with no component axis if there is one and the model needs none."""
    x = sample.recording.directions
    return x[:, 0] if x.shape[1] == 1 and find_model(model).layout != "several" else x


def allows_hac(samples: list[Sample], flag: str, remarks: Remarks) -> bool:
    """Whether to use HAC where the user left the choice open, with a remark on serial frames."""
    from smallsphere_jax.inference._hac import LEAST_FRAMES

    if not any(sample.recording.serial for sample in samples):
        return False
    shortest = min(len(sample.recording.directions) for sample in samples)
    if shortest < LEAST_FRAMES:
        remarks.notes.append(
            f"The rows are frames in time, but HAC needs {LEAST_FRAMES} and there are {shortest}. "
            "They are treated as independent, which may overstate the precision."
        )
        return False
    remarks.notes.append(
        "The rows are frames in time, so HAC allows for their serial dependence. "
        f"If they are independent, pass {flag}."
    )
    return True


def default_uncertainty(result: FitResult, sample: Sample, remarks: Remarks) -> Any:
    """The uncertainty that suits the file, or None and a warning if it cannot be had."""
    if not result.converged:
        return None
    said = Remarks()
    try:
        kind = "hac" if allows_hac([sample], "--uncertainty model", said) else "model"
        spread = ss.uncertainty(result, rows_for(sample, result.model), kind=kind)
    except Exception as error:  # Whatever the cause, the fit itself is still worth having.
        remarks.warnings.append(f"No standard errors or cone. {explain(error)}")
        return None
    remarks.notes += said.notes
    return spread


def scene(result: FitResult, sample: Sample, spread: Any) -> dict[str, Any]:
    """What a picture of the fit needs."""
    x, names = rows_for(sample, result.model), sample.recording.names
    return {"x": x, "names": names, "result": result, "uncertainty": spread}


def provenance(sample: Sample) -> dict[str, Any]:
    """What a JSON document says about the data."""
    return {"names": sample.recording.names, "dropped_frames": sample.recording.dropped}
