"""What a line finder's model file says about it."""

from dataclasses import dataclass

from crnn.setting_checks import Rule, check_settings, within

SIDE_MULTIPLE_PX = 32  # of the network's input
MAP_STEP_PX = 2  # of the input, for each pixel of the maps
BASELINE, LEFT_END, RIGHT_END, ASCENT, DESCENT = range(5)  # the maps

_FIVE_WIDTHS = Rule("be five positive numbers", lambda widths: len(widths) == 5 and min(widths) > 0)


@dataclass(frozen=True)
class FinderSettings:
    """The line finder's network."""

    channels: tuple[int, ...] = (16, 32, 64, 96, 96)
    """At a half of the page's size, a quarter, and so on."""
    line_height_px: float = 20.0
    """Each page is scaled until its usual line is this high."""

    def __post_init__(self) -> None:
        check_settings(self, channels=_FIVE_WIDTHS, line_height_px=within(8, 64))
