import errno
import os
import shutil
import subprocess
from pathlib import Path

import pikepdf
import pypdfium2
import pytest

from crnn import PageReader
from crnn.formats.pages.page_files import read_pages
from tests.layout.sheets import sheet

OUTPUTS = [("text", "all.txt"), ("pdf", "all.pdf"), ("text", "out"), ("pdf", "out"), ("alto", "out"), ("page", "out")]


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CRNN_CACHE_DIR", str(tmp_path / "cache"))
    Path("scans").mkdir()
    sheet(0, rows=2).image.save("scans/1.png")
    sheet(1, rows=2).image.save("scans/2.pdf", save_all=True, append_images=[sheet(2, rows=2).image])
    sheet(3, rows=2).image.save("scans/3.png")


@pytest.fixture
def read(cli, tiny_model, monkeypatch):
    """Gives the outcome, with the names of the pages that were read. Ctrl-C comes after `stop_after` of them."""
    real = PageReader.read_page

    def run(*options, stop_after=None):
        names = []

        def counted(self, source, name, given):
            if len(names) == stop_after:
                raise KeyboardInterrupt
            names.append(Path(name).name)
            return real(self, source, name, given)

        monkeypatch.setattr(PageReader, "read_page", counted)
        outcome = cli("read", "scans", "--model", tiny_model, "--language", "none", *options)
        outcome.pages = names
        return outcome

    return run


def content(out):
    """Hidden files count too."""

    def of(path):
        if path.suffix == ".pdf":
            return [page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(path.read_bytes())]
        return [
            row for row in path.read_bytes().splitlines() if not row.strip().startswith((b"<Created", b"<LastChange"))
        ]

    return {path.relative_to(out): of(path) for path in Path(out).rglob("*") if path.is_file()}


@pytest.mark.parametrize(("form", "out"), OUTPUTS)
def test_a_stopped_run_goes_on_with_what_is_missing(read, form, out):
    stopped = read("--format", form, "--out", f"a/{out}", stop_after=2)
    assert stopped.code == 130 and "--resume" in stopped.err
    shutil.rmtree("cache")
    assert read("--format", form, "--out", f"a/{out}", "--resume").pages == ["2.pdf#2", "3.png"]
    assert read("--format", form, "--out", f"b/{out}").code == 0
    assert content("a") == content("b") != {}


@pytest.mark.parametrize(("form", "out"), [OUTPUTS[1], OUTPUTS[2], OUTPUTS[4]])
def test_parts_share_the_pages_and_a_last_run_joins_them(read, form, out):
    options = ("--format", form, "--out", f"a/{out}")
    assert [read(*options, "--part", f"{part}/2").pages for part in (2, 1)] == [
        ["2.pdf#2", "3.png"],
        ["1.png", "2.pdf#1"],
    ]
    joined = read(*options, "--resume")
    assert (joined.code, joined.pages) == (0, [])
    read("--format", form, "--out", f"b/{out}")
    assert content("a") == content("b") != {}


@pytest.mark.parametrize(("form", "out"), [OUTPUTS[0], OUTPUTS[4]])
def test_it_notices_what_has_changed(read, form, out):
    options = ("--format", form, "--out", f"a/{out}", "--resume")
    read(*options)
    assert "lacks nothing" in read(*options).err
    sheet(4, rows=2).image.save("scans/1.png")
    sheet(5, rows=2).image.save("scans/0.png")
    assert read(*options).pages == ["0.png", "1.png"]
    read("--format", form, "--out", f"b/{out}")
    assert content("a") == content("b")
    assert [len(read(*options, *other).pages) for other in (("--beam_width", 2), ("--model", "latin-script"))] == [5, 5]


def test_a_full_disk_loses_no_finished_page(read, monkeypatch):
    calls = []

    def fsync(_):
        if calls.append(1) or len(calls) > 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        outcome = read("--out", "all.txt")
    assert outcome.code == 2 and "No space left" in outcome.err and not Path("all.txt").exists()
    assert read("--out", "all.txt", "--resume").pages == ["3.png"]


def test_what_a_person_has_changed_or_made_is_never_overwritten(read):
    read("--format", "alto", "--out", "out")
    Path("out/alto/1.xml").write_text("corrected")
    outcome = read("--format", "alto", "--out", "out", "--resume", "--beam_width", 2)
    assert "1.xml has been changed" in outcome.err and Path("out/alto/1.xml").read_text() == "corrected"
    Path("mine.txt").write_text("mine")
    assert read("--out", "mine.txt", "--resume").code == 2 and Path("mine.txt").read_text() == "mine"


def test_an_output_among_the_scans_is_no_scan_and_a_failed_page_is_tried_again(read):
    Path("scans/4.png").write_bytes(b"not yet copied")
    outcome = read("--out", "scans/all.pdf")
    assert outcome.code == 1 and "Pages that could not be read: 1 (scans/4.png)" in outcome.err.replace(os.sep, "/")
    assert "least confidence" in outcome.err
    assert read("--out", "scans/all.pdf", "--resume").pages == ["4.png"]


def test_outputs_name_their_scans_and_their_model(read):
    headings = [row for row in read("--headings").out.replace("\f", "").splitlines() if row.startswith("===")]
    assert headings == ["=== 1.png ===", "=== 2.pdf p. 1 ===", "=== 2.pdf p. 2 ===", "=== 3.png ==="]
    read("--out", "all.pdf")
    document = pypdfium2.PdfDocument("all.pdf")
    assert [document.get_page_label(at) for at in range(4)] == ["1.png", "2.pdf p. 1", "2.pdf p. 2", "3.png"]
    assert [(each.get_title(), each.get_dest().get_index()) for each in document.get_toc()] == [
        ("1.png", 0),
        ("2.pdf", 1),
        ("3.png", 3),
    ]
    with pikepdf.open("all.pdf") as opened:
        assert "with the model format_1 (SHA-256 " in str(opened.docinfo.Producer)
    for form in ("alto", "page"):
        read("--format", form, "--out", form)
        assert "format_1 (SHA-256 " in Path(form, form, "1.xml").read_text() and read_pages(Path(form, form, "1.xml"))


def test_a_log_gets_the_time_left(read, monkeypatch):
    monkeypatch.setattr("crnn.progress._ROW_INTERVAL_S", 0)
    assert "3 of 4 pages are read; about 0:00:0" in read().err


@pytest.mark.parametrize(
    "options", [("--resume",), ("--part", "0/2"), ("--part", "3/2"), ("--part", "1"), ("--headings", "--out", "a.pdf")]
)
def test_mistakes_are_refused(read, options):
    outcome = read(*options)
    assert (outcome.code, outcome.pages) == (2, []) and options[0] in outcome.err


@pytest.mark.skipif(not shutil.which("bash") or os.name != "posix", reason="needs bash")
@pytest.mark.parametrize(
    ("task", "expected"), [({"ID": "4", "MIN": "0", "STEP": "2", "COUNT": "5"}, " --part 3/5"), ({}, "")]
)
def test_the_job_script_gives_each_task_its_part(task, expected):
    Path("crnn").write_text('#!/bin/sh\necho "$@"')
    Path("crnn").chmod(0o755)
    variables = {f"SLURM_ARRAY_TASK_{name}": value for name, value in task.items()} | {
        "PATH": f".:{os.environ['PATH']}"
    }
    script = Path(__file__).parents[2] / "scripts/read.slurm"
    assert (
        subprocess.check_output(["bash", script, "scans"], env=variables, text=True)
        == f"read scans --resume{expected}\n"
    )


def test_headings_are_not_scored(read, cli):
    read("--out", "plain.txt")
    read("--out", "headed.txt", "--headings")
    assert "CER 0.00%" in cli("score", "plain.txt", "headed.txt").out
