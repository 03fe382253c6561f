"""Finding the lines on a page."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.layout.finder import LineFinder

__all__ = ["LineFinder"]
__getattr__ = lazy_exports(__name__, {"LineFinder": "finder"})
