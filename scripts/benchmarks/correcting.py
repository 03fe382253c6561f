"""How quickly `crnn correct` answers in a browser, in a folder of 2,000 pages that have been read."""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from PIL import Image

from crnn import cli
from scripts.browsing import correcting
from scripts.measuring import head, row

_PAGES, _LARGE_PIXELS, _LINES_TIMED = 2000, 60_000_000, 12
# From the key to the frame after the next line's picture is there.
_NEXT_LINE = """async () => {
  const start = performance.now();
  document.getElementById("text").dispatchEvent(new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
  await document.getElementById("picture").decode();
  await new Promise(requestAnimationFrame);
  return performance.now() - start;
}"""


def _seconds(action: Callable[[], object]) -> str:
    start = time.perf_counter()
    action()
    return f"{time.perf_counter() - start:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help=f"a page with more than {_LINES_TIMED} lines")
    with Image.open(parser.parse_args().scan) as image, TemporaryDirectory() as name:
        folder, scale = Path(name), (_LARGE_PIXELS / image.width / image.height) ** 0.5
        image.save(folder / "0.jpg")
        cli.main(["read", name, "--format", "alto", "--out", name])
        xml = (folder / "alto/0.xml").read_bytes()
        for number in range(1, _PAGES):
            (folder / f"alto/{number}.xml").write_bytes(xml.replace(b">0.jpg<", f">{number}.jpg<".encode()))
            os.link(folder / "0.jpg", folder / f"{number}.jpg")
        (large := folder / f"{_PAGES - 1}.jpg").unlink()
        image.resize((round(image.width * scale), round(image.height * scale))).save(large, quality=90)
        head("Until", "Takes")
        start = time.perf_counter()
        with correcting(folder) as (page, _):
            page.wait_for_selector(".rows")
            row("the list shows, from starting the command and the browser", f"{time.perf_counter() - start:.1f} s")
            page.wait_for_selector("#signs button", state="attached")  # the model has loaded
            row("the list shows, when it is opened", _seconds(lambda: (page.reload(), page.wait_for_selector(".rows"))))
            page.get_by_text("Go page by page").click()
            page.wait_for_selector("#text:focus")
            times = [page.wait_for_timeout(700) or page.evaluate(_NEXT_LINE) for _ in range(_LINES_TIMED)]
            row("the next line shows", f"{median(times):.0f} ms, and at most {max(times):.0f}")
            page.get_by_role("link", name="Pages").click()
            page.get_by_text(large.name).hover()

            def opened() -> None:
                with page.expect_request_finished(lambda request: request.url.endswith("/scan")):
                    page.get_by_text(large.name).click()
                page.evaluate("document.getElementById('picture').decode()")

            row("a page of 60 megapixels shows", _seconds(opened))


if __name__ == "__main__":
    main()
