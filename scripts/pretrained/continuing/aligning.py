"""`crnn align`, for pages whose texts are known one by one."""

from collections.abc import Mapping
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from crnn import InputError, cli
from scripts.pretrained.gathering import whole_or_absent


def align_pages(texts: Mapping[Path, str], model: Path, out: Path) -> None:
    with whole_or_absent(out) as pages, TemporaryDirectory() as own_texts, redirect_stdout(StringIO()):
        for image, text in texts.items():
            Path(own_texts, f"{image.stem}.txt").write_text(text, encoding="utf-8")
        options = ("--text", own_texts, "--out", pages, "--model", model, "--language", "none")
        if cli.main(list(map(str, ("align", *texts, *options)))):
            raise InputError(f"The pages for {out} could not all be aligned.")
