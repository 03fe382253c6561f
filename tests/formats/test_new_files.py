import os
import sys

import pytest

from crnn.errors import InputError
from crnn.formats.new_files import claimed, claimed_folder, write_new
from tests.layout.sheets import sheet


@pytest.mark.parametrize("claim", [claimed, claimed_folder])
def test_one_output_has_one_writer_and_nothing_is_left_behind(tmp_path, claim):
    with claim(tmp_path / "a/b"), pytest.raises(InputError, match="Another run"), claim(tmp_path / "a/b"):
        pass
    assert not list(tmp_path.iterdir())


def test_a_link_to_nothing_is_not_written_through(tmp_path):
    (tmp_path / "a").symlink_to(tmp_path / "b")
    with pytest.raises(InputError, match="exists already"):
        write_new(tmp_path / "a", "text")


@pytest.mark.parametrize(("form", "out"), [("text", "all.txt"), ("pdf", "all.pdf"), ("alto", "folder")])
def test_an_unusable_or_busy_output_is_refused_before_any_page_is_read(cli, tmp_path, monkeypatch, form, out):
    monkeypatch.setattr("crnn.collection.reader.PageReader.read_page", lambda *_: pytest.fail("a page was read"))
    sheet().image.save(scan := tmp_path / "a.png")
    assert "is not a folder" in cli("read", scan, "--format", form, "--out", scan / out).err
    if sys.platform == "linux":  # where even root cannot write
        assert "Cannot write" in cli("read", scan, "--format", form, "--out", f"/proc/{out}").err
    with claimed(tmp_path / out / "alto/a.xml" if form == "alto" else tmp_path / out):
        assert "Another run" in cli("read", scan, "--format", form, "--out", tmp_path / out).err


@pytest.mark.parametrize("command", [("read",), ("inspect",), ("predict", "latin-script")])
def test_a_folder_that_cannot_be_read_is_named_and_fails(cli, line_folder, monkeypatch, command):
    def scandir(path, real=os.scandir):
        if str(path).endswith("locked"):  # since root may read anything
            raise PermissionError(13, "Permission denied")
        return real(path)

    for path in sorted(line_folder.iterdir())[2:]:
        path.unlink()
    (line_folder / "locked").mkdir()
    (line_folder / "gone").symlink_to("nowhere")
    monkeypatch.setattr(os, "scandir", scandir)
    outcome = cli(*command, line_folder)
    assert outcome.code == 1
    assert all(part in outcome.out + outcome.err for part in ("locked cannot be read", "gone is a link"))
