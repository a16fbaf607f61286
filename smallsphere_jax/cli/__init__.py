"""The `smallsphere` command.

Its modules import NumPy and JAX inside their functions, so that help, `info` and the refusal of
a bad file never wait for what they do not use.
"""

from smallsphere_jax.cli._app import main

__all__ = ["main"]
