"""The one exception that stands for a user's mistake rather than ours."""


class InputError(ValueError):
    """Unusable input or options. The message names the file, the cause and, where there is one, the remedy."""
