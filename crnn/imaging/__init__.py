"""Reading images, cutting lines from pages and preparing them for a recogniser."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.imaging.preprocessing import Preprocessing

__all__ = ["Preprocessing"]
__getattr__ = lazy_exports(__name__, {"Preprocessing": "preprocessing"})
