"""`python -m smallsphere_jax` is the `smallsphere` command."""

import sys

from smallsphere_jax.cli import main

if __name__ == "__main__":
    sys.exit(main())
