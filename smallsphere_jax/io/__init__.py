"""Tables, marker files and s-reps as NumPy arrays of directions."""

from smallsphere_jax.io._marker_files import read_markers
from smallsphere_jax.io._markers import Markers
from smallsphere_jax.io._segments import marker_directions
from smallsphere_jax.io._sreps import read_srep
from smallsphere_jax.io._tables import read_directions

__all__ = ["Markers", "marker_directions", "read_directions", "read_markers", "read_srep"]
