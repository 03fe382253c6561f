"""Kill a long `crnn read` at three random moments, resume it, and compare its text with that of one run."""

import argparse
import os
import random
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pypdfium2
from PIL import Image, ImageFont

from crnn.corpora.published.synthetic import random_text, render_line
from crnn.formats.pages.page_files import read_pages
from scripts.measuring import head, row

_OUTPUTS = {"text": "all.txt", "pdf": "all.pdf", "alto": "alto", "page": "page"}
# It names each page on standard output as it begins to read it.
_COUNTING = """import crnn.cli, crnn.collection.reader as reader
read = reader.PageReader.read_page
reader.PageReader.read_page = lambda *given: print(given[2], flush=True) or read(*given)
crnn.cli.run()"""


def _text(out: Path) -> list[str]:
    if out.suffix == ".pdf":
        return [page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(out)]
    if out.is_dir():
        return [read_pages(path)[1][0].text for path in sorted(out.glob("*/*.xml"), key=lambda path: int(path.stem))]
    return out.read_text(encoding="utf-8").split("\f")


def _words(pages: list[str]) -> list[list[str]]:
    return [re.findall(r"\w+", page) for page in pages]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=200, help="rendered, with three lines each")
    count, rng, font = parser.parse_args().pages, random.Random(0), ImageFont.load_default(40)
    with TemporaryDirectory() as folder:
        (scans := Path(folder, "scans")).mkdir()
        for number in range(count):
            page = Image.new("L", (900, 400), 255)
            for at in range(3):
                page.paste(Image.fromarray(render_line(random_text(rng, 5), font)), (50, 70 + 80 * at))
            page.save(scans / f"{number}.png")

        def started(form: str, out: Path) -> subprocess.Popen:
            command = [sys.executable, "-c", _COUNTING, "read", scans, "--format", form, "--out", out, "--resume"]
            cache = {"CRNN_CACHE_DIR": f"{out}-cache"}
            return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=os.environ | cache)

        started("text", whole := Path(folder, "whole.txt")).communicate()
        head("Format", "The same words as one run", "Pages read twice")
        for form, name in _OUTPUTS.items():
            begun, out = 0, Path(folder, name)
            for moment in sorted(rng.sample(range(1, count), 3)):
                process = started(form, out)
                while begun < moment and process.stdout.readline():
                    begun += 1
                time.sleep(rng.uniform(0, 0.3))
                process.kill()
                begun += len(process.stdout.readlines())
                process.wait()
            begun += len(started(form, out).communicate()[0].splitlines())
            row(form, _words(_text(out)) == _words(_text(whole)), begun - count)


if __name__ == "__main__":
    main()
