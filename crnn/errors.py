"""The one exception that stands for a user's mistake rather than ours."""

from collections.abc import Sequence

ONE_PATH = "The data is one path. For several files, give their folder, and name each for its split, as test.parquet."


class InputError(ValueError):
    """Unusable input or options. The message names the file, the cause and, where there is one, the remedy."""


def some_of(names: Sequence[str], most: int = 20) -> str:
    """For a message."""
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)
