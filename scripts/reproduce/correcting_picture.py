"""Draw the README's picture: `crnn correct` on a rendered letter, with its first lines confirmed."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from scripts.browsing import correcting
from scripts.reproduce.page_picture import LETTER, rendered_letter

_CONFIRMED = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="FILE.png")
    path = parser.parse_args().out
    with TemporaryDirectory() as scratch:
        (folder := Path(scratch, "letters")).mkdir()
        Image.fromarray(rendered_letter()).save(folder / "dover-1871.png")
        with correcting(folder) as (page, _):
            page.set_viewport_size({"width": 1280, "height": 660})
            page.get_by_text("Go page by page").click()
            for _, text in LETTER[:_CONFIRMED]:
                page.locator("#text").fill(text)
                page.keyboard.press("Enter")
            page.get_by_text(f"Train on {_CONFIRMED} lines").wait_for()
            page.wait_for_load_state("networkidle")
            page.screenshot(path=path)


if __name__ == "__main__":
    main()
