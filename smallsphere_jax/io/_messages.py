"""The wording that the readers' errors and warnings share."""

import difflib
import inspect
import warnings
from collections.abc import Sequence
from pathlib import Path

_FOLDER = str(Path(__file__).parent)


def fault(source: object, cause: str, line: int | None = None) -> ValueError:
    """An error of one line that names the file, the line if there is one, and the cause."""
    place = source if line is None else f"{source}, line {line}"
    return ValueError(_one_line(f"{place}: {cause}"))


def warn(source: object, cause: str) -> None:
    """Warn about a file, at the line of the code that called the reader."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(_one_line(f"{source}: {cause}"), stacklevel=level)


def quoted(text: object) -> str:
    """A file's own text, shortened and in quotes."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(items: Sequence[object], most: int = 5) -> str:
    """`a, b and c`, or the first few and a count of the others."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named(names: Sequence[object], most: int = 5) -> str:
    """A list of names, each in quotes."""
    return listed([quoted(name) for name in names], most)


def counted(count: int, noun: str) -> str:
    """`1 frame` or `2 frames`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, names: Sequence[str]) -> str:
    """A sentence that offers the names nearest to an unknown one."""

    def likeness(other: str) -> float:
        spellings = (other[:100], other.rpartition(":")[2][:100])
        return max(
            difflib.SequenceMatcher(None, name.casefold(), spelling.casefold()).ratio()
            for spelling in spellings
        )

    return f"The nearest names are {named(sorted(names, key=likeness, reverse=True)[:3])}."


def _one_line(message: str) -> str:
    # Control characters in a file's text could also drive the user's terminal.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
