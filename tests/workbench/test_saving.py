import errno
import os
import shutil
import zipfile
from io import BytesIO
from pathlib import Path

import pytest
from PIL import Image

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.workbench.model import Model
from crnn.workbench.queues import worth_correcting
from crnn.workbench.sheets import LineSummary
from tests.layout.sheets import sheet

PAGE = sheet(texts=["the captain will send", "your brother to the harbour", "at the end of winter"])


def truths(folder="scans"):
    return [line.text for line in read_corpus(DataOptions(folder)).samples if line.text]


@pytest.mark.parametrize("name", ["1.png", "1.pdf", "1.tif"])
def test_scans_are_read_as_needed_and_only_confirmed_lines_are_truth(tab, cli, name):
    PAGE.image.save(f"scans/{name}", **({} if name == "1.png" else {"save_all": True, "append_images": [PAGE.image]}))
    scan, own = Path("scans", name).read_bytes(), tab().open(-1)
    assert own.texts == PAGE.texts and truths() == []
    own.confirm(0, "  Ἀθῆναι <b> & ")
    own.confirm(1, "typed", "open")
    own.confirm(2, "anything", "illegible")
    assert truths() == ["Ἀθῆναι <b> &"] and Path("scans", name).read_bytes() == scan
    again = tab().open(-1)
    assert [(line["text"], line["state"]) for line in again.lines] == [
        ("Ἀθῆναι <b> &", "confirmed"),
        ("typed", "open"),
        ("", "illegible"),
    ]
    assert len(again.get("sheets").json["sheets"]) == 1 + (name != "1.png")
    assert cli("read", "scans", "--corrected", "scans").out.split("\f")[-1] == "Ἀθῆναι <b> &\ntyped\n"
    assert cli("extract", "scans", "cut").code == 0 and len([*Path("cut").rglob("*.gt.txt")]) == 1
    assert not Path("scans/.crnn-originals").exists()


@pytest.mark.parametrize("form", ["alto", "page"])
def test_in_the_output_of_read_too_only_confirmed_lines_count(tab, cli, form):
    for number in (1, 2):
        sheet(number).image.save(f"scans/{number}.png")
    cli("read", "scans", "--format", form, "--out", "out")
    own = tab("out").open()
    own.confirm(0, own.texts[0])
    assert truths("out") == own.texts[:1]
    own.confirm(0, own.texts[0], "open")
    own.confirm(1, "other")
    assert truths("out") == ["other"]


def test_a_confirmed_line_outlasts_a_second_tab_a_model_and_an_edit_on_disk(tab, tiny_model):
    PAGE.image.save("scans/1.png")
    first, second = tab().open(), tab().open()
    step = first.confirm(0, "mine").json["undo"]
    assert [second.confirm(0, "theirs").status_code, second.change("delete", 0).status_code] == [409, 409]
    xml = Path("scans/alto/1.xml")
    xml.write_bytes(xml.read_bytes().replace(b'"harbour"', b'"harbor"'))
    assert first.confirm(1, "stale").status_code == first.post(f"undo/{step}").status_code == 409
    [page] = first.folder.use(Model(tiny_model, "cpu", None))
    first.folder.read(page)
    assert first.open().texts[:2] == ["mine", "your brother to the harbor"] and first.texts[2] != PAGE.texts[2]
    assert second.confirm(2, "over a new reading").status_code == 200


def test_undo_gives_back_the_very_file_and_another_program_s_is_kept_once(tab):
    PAGE.save_with_alto(Path("scans/1"))
    original, own = Path("scans/1.xml").read_bytes(), tab().open()
    steps = [own.confirm(0, "one").json["undo"], own.change("delete", 1).json["undo"]]
    assert [own.post(f"undo/{step}").status_code for step in steps[::-1]] == [200, 200]
    assert Path("scans/1.xml").read_bytes() == original
    for text in ("two", "three"):
        tab().open().confirm(0, text)
    assert Path("scans/.crnn-originals/1.xml").read_bytes() == original and truths()[0] == "three"


def test_a_full_disk_is_named_and_damages_nothing(tab, monkeypatch):
    PAGE.save_with_alto(Path("scans/1"))
    own = tab().open()

    def fsync(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    answer = own.confirm(0, "lost")
    assert answer.status_code == 507 and "No space left" in answer.json["error"] and truths() == PAGE.texts


def test_images_of_lines_keep_their_truth_in_files_beside_them(tab, line_folder):
    first = (line_folder / "00.gt.txt").read_text().strip()
    for name in ("01", "02", "03"):
        (line_folder / f"{name}.gt.txt").unlink()
    own = tab(line_folder).open()
    assert [line["state"] for line in own.lines[:2]] == ["confirmed", "open"] and own.texts[1]
    own.confirm(0, first, "open")
    own.confirm(1, "שלום 12")
    own.confirm(2, "", "illegible")
    assert truths(str(line_folder))[0] == "שלום 12" and len(truths(str(line_folder))) == 5
    assert tab(line_folder).open().texts[:3] == [first, "שלום 12", ""]
    assert own.change("delete", 0).status_code == 400
    assert Image.open(BytesIO(own.get(f"sheets/{own.key}/line?id=01.png").data)).height == 64
    own.post("download/txt")
    assert "01.png\tשלום 12\n" in own.get("download/txt").text
    assert "01.gt.txt" in zipfile.ZipFile(BytesIO(own.get("download/zip").data)).namelist()


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/token/sheets", {"Host": "localhost:9999", "Origin": "http://localhost:9999"}, 200),  # through a tunnel
        ("/token/sheets", {"Host": "[::1]:9999"}, 200),
        ("/", {}, 403),
        ("/other/sheets", {}, 403),
        ("/token/sheets", {"Host": "localhost.example.org"}, 403),
        ("/token/sheets", {"Origin": "http://example.org"}, 403),
        ("/token/sheets", {"Origin": "http://localhost:1"}, 403),
        ("/token/static/..%2Fserver.py", {}, 404),
    ],
)
def test_only_the_printed_address_is_answered(tab, path, headers, status):
    assert tab().client.get(path, headers=headers).status_code == status


@pytest.mark.skipif(os.name != "posix", reason="makes links")
def test_nothing_outside_the_folder_is_shown_or_written(tab):
    PAGE.save_with_alto(Path("outside"))
    Path("scans/1.png").symlink_to("../outside.png")
    Path("scans/2.xml").write_text(
        Path("outside.xml")
        .read_text()
        .replace(
            "</Description>",
            "<sourceImageInformation><fileName>../outside.png</fileName></sourceImageInformation></Description>",
        )
    )
    Path("scans/box").mkdir()
    shutil.copy("outside.png", "scans/box/3.png")
    Path("elsewhere").mkdir()
    Path("scans/box/alto").symlink_to("../../elsewhere")
    own = tab()
    sheets = own.get("sheets").json["sheets"]
    assert len(sheets) == 3 and all("outside the folder" in each["error"] for each in sheets)
    assert {
        own.get(f"sheets/{each['key']}{part}").status_code for each in sheets for part in ("", "/scan", "/line?id=l0")
    } == {400}


def test_the_list_follows_the_folder_and_names_what_cannot_be_opened(tab):
    own = tab()
    assert own.get("sheets").json["sheets"] == []
    PAGE.save_with_alto(Path("scans/10"))
    PAGE.image.save("scans/9.png")
    Path("scans/bad.xml").write_text("<alto><broken")
    sheets = own.get("sheets").json["sheets"]
    assert [(each["name"], each["done"], bool(each["error"])) for each in sheets] == [
        ("9.png", 0, False),
        ("10.png", 3, False),
        ("bad.xml", 0, True),
    ]
    assert "at least 10 lines" in own.post("training/begin").json["error"]


def test_the_queue_goes_across_pages_and_passes_over_blots():
    page = [
        LineSummary(name, False, *each)
        for name, each in {"sure": (40, 0.99), "hard": (40, 0.8), "blot": (9, 0.3), "typed": (40, None)}.items()
    ]
    assert worth_correcting([page] * 2, 5) == [(0, "hard"), (1, "hard"), (0, "sure"), (1, "sure")]
    assert worth_correcting([page] * 100, 4) == [(number, "hard") for number in (0, 25, 50, 75)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none"], "is not a folder"),
        (["scans", "--port", "70000"], "--port must be"),
        (["scans", "--model", "none"], "does not exist"),
    ],
)
def test_mistakes_get_one_message(cli, arguments, message):
    outcome = cli("correct", *arguments, "--no_browser")
    assert outcome.code == 2 and message in outcome.err
