"""Fetching the corpora and the fonts that the tables beside this file list."""

import csv
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

from crnn import InputError
from crnn.formats.atomic import write_atomically
from scripts.pretrained.writing import Face

_NPM_SCOPE = "@expo-google-fonts/"
_SYSTEM_FONTS = Path("/usr/share/fonts")


def table(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def gather(table_name: str, folder: Path, names: Container[str] | None = None) -> None:
    """The table's repositories, or those of `names`, each in a folder of its name."""
    for corpus in table(table_name):
        if (names is None or corpus["name"] in names) and not (folder / corpus["name"]).exists():
            address = f"https://github.com/{corpus['repository']}.git"
            check_out(address, corpus["commit"], corpus["paths"].split("|"), folder / corpus["name"])


@contextmanager
def whole_or_absent(out: Path) -> Iterator[Path]:
    """A folder to make, which becomes `out` once it is whole."""
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        yield Path(scratch, out.name)
        Path(scratch, out.name).rename(out)


def check_out(address: str, commit: str, paths: list[str], target: Path) -> None:
    with whole_or_absent(target) as tree:
        _run("git", "init", "--quiet", tree)
        _run("git", "-C", tree, "fetch", "--quiet", "--depth", 1, address, commit)
        _run("git", "-C", tree, "checkout", "--quiet", commit, "--", *paths)
        shutil.move(tree / ".git", tree.parent)


def gather_faces(folder: Path) -> list[Face]:
    """Each as often as its weight says: fonts that were traced from a real hand count three times."""
    faces = []
    for font in table("fonts.tsv"):
        if not (path := folder / font["file"]).exists():
            write_atomically(path, _npm_font(font) if font["package"].startswith(_NPM_SCOPE) else _debian_font(font))
        faces += [Face.load(path, font["style"])] * int(font["weight"])
    return faces


def _npm_font(font: dict[str, str]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        _run("npm", "pack", "--silent", "--pack-destination", scratch, f"{font['package']}@{font['version']}")
        with tarfile.open(next(Path(scratch).iterdir())) as package:
            member = next(name for name in package.getnames() if name.endswith(f"/{font['file']}"))
            return package.extractfile(member).read()


def _debian_font(font: dict[str, str]) -> bytes:
    if (path := next(_SYSTEM_FONTS.rglob(font["file"]), None)) is None:
        raise InputError(f"{font['file']} is not below {_SYSTEM_FONTS}. Install Debian's {font['package']}.")
    return path.read_bytes()


def _run(*command: object) -> None:
    subprocess.run([str(part) for part in command], check=True, stdout=subprocess.DEVNULL)
