import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pypdfium2
import pytest
from playwright.sync_api import expect

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.evaluation import score
from crnn.formats.pages.page_files import read_pages
from scripts.browsing import BROWSER, correcting
from tests.layout.sheets import sheet

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not BROWSER, reason="needs Chromium")]
expect.set_options(timeout=300_000)
MARKUP = '<img src=x onerror="document.title=1"> &amp;'


def truths():
    return [line.text for line in read_corpus(DataOptions("scans")).samples if line.text]


def confirm(page, text):
    page.locator("#text").fill(text)
    page.keyboard.press("Enter")


def saved(page):
    page.evaluate("import('./static/api.js').then(({ saving }) => saving.done)")


def test_the_whole_loop():
    sheets = [sheet(seed) for seed in range(4)]
    for number, each in enumerate(sheets):
        each.image.save(f"scans/{number}.png")
        each.texts = [text.replace("e", "ë") for text in each.texts]  # a convention that the model must learn

    def errors_on_the_rest():
        read = [read_pages(Path(f"scans/alto/{number}.xml"))[1][0].text for number in (2, 3)]
        return score([" ".join(each.texts) for each in sheets[2:]], read).cer

    with correcting("scans") as (page, _):
        page.get_by_text("Correct the lines that teach most").click()
        expect(page.locator("#counter")).to_contain_text("1 of")
        page.get_by_role("link", name="Pages").click()
        page.get_by_text("Go page by page").click()
        for number, each in enumerate(sheets[:2]):
            expect(page.locator("#page-name")).to_have_text(f"{number}.png")
            for text in each.texts:
                confirm(page, text)
        expect(page.locator("#page-name")).to_have_text("2.png")
        before = errors_on_the_rest()

        page.locator("#train").click()
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#training")).to_contain_text("was stopped")
        page.locator("#train").click()
        expect(page.locator("#training")).to_contain_text("go on correcting")
        page.locator("#text").focus()
        page.keyboard.press("PageUp")
        expect(page.locator("#page-name")).to_have_text("1.png")
        confirm(page, "Søren typed this meanwhile")
        expect(page.locator("#training")).to_contain_text(re.compile("before training|failed"))
        assert "before training" in page.locator("#training").inner_text() and errors_on_the_rest() < 0.5 * before
        assert truths() == [*sheets[0].texts, "Søren typed this meanwhile", *sheets[1].texts[1:]]

        page.get_by_role("searchbox").fill("søren")
        page.keyboard.press("Enter")
        page.locator(".hit").first.click()
        expect(page.locator("#text")).to_have_value("Søren typed this meanwhile")
        page.get_by_text("Download").click()
        with page.expect_download() as download:
            page.get_by_text("Searchable PDF").click()
        text = " ".join(each.get_textpage().get_text_bounded() for each in pypdfium2.PdfDocument(download.value.path()))
        assert " ".join(truths()) in " ".join(text.split())


def test_the_keyboard_the_mouse_and_the_promises():
    own = sheet(
        texts=["the captain will send", "your brother to the harbour", "at the end of winter", "as he has said"]
    )
    own.image.save("scans/a &amp; b.png")
    with correcting("scans") as (page, server):
        page.get_by_text("a &amp; b.png").click()
        field, keys, rows = page.locator("#text"), page.keyboard, page.locator("#lines li")
        expect(field).to_have_value(own.texts[0])
        confirm(page, MARKUP)
        keys.press("Control+Enter")
        keys.type(" typed")
        keys.press("ArrowUp")
        expect(rows).to_have_text([MARKUP, "", "at the end of winter typed", own.texts[3]])
        expect(page.locator("#state")).to_have_text("Marked illegible")
        for state, at in (("Not confirmed", 2), ("Not confirmed", 1)):
            keys.press("Control+z")
            expect(field).to_have_value(own.texts[at])
            expect(page.locator("#state")).to_have_text(state)
        assert truths() == [MARKUP] and "crnn" in page.title() and not page.locator("#lines img").count()

        field.fill("שלום")
        assert field.evaluate("field => field.matches(':dir(rtl)')")
        field.dispatch_event("keydown", {"key": "Enter", "isComposing": True})
        page.get_by_label("Add a character to the palette").fill("ꝛ")
        keys.press("Enter")
        keys.press("Alt+1")
        expect(field).to_have_value("שלוםꝛ")
        keys.press("Escape")
        expect(field).to_have_value(own.texts[1])
        picture, text = page.locator("#picture").bounding_box(), field.bounding_box()
        assert (picture["x"], picture["width"], picture["y"] + picture["height"]) == pytest.approx(
            (text["x"], text["width"], text["y"]), abs=1
        )

        page.get_by_role("button", name="Delete").click()
        expect(rows).to_have_count(3)
        page.get_by_label("Zoom in").click()
        page.get_by_label("Show the whole page").click()
        page.get_by_role("button", name="Draw").click()
        on_screen = "(svg, point) => new DOMPoint(...point).matrixTransform(svg.getScreenCTM()).toJSON()"
        for point, press in zip(own.baselines[1].tolist(), (page.mouse.down, page.mouse.up), strict=True):
            at = page.locator("#scan").evaluate(on_screen, point)
            page.mouse.move(at["x"], at["y"])
            press()
        expect(rows).to_have_text([MARKUP, *own.texts[1:]])

        other = page.context.new_page()
        other.goto(page.url)
        expect(other.locator("#text")).to_have_value(own.texts[1])
        confirm(other, "first")
        saved(other)
        confirm(page, "second")
        expect(page.locator("#message")).to_contain_text("Yours was not saved: “second”")
        expect(rows.nth(1)).to_have_text("first")

        with pytest.raises(OSError):  # another address of this machine's loopback
            socket.create_connection(("127.0.0.2", urlsplit(page.url).port), timeout=2)
        confirm(page, "the last that is saved")
        saved(page)
        server.kill()
        confirm(page, "too late")
        expect(page.get_by_role("alert")).to_contain_text("Not saved: “too late”")
        expect(field).not_to_be_editable()
    assert truths() == [MARKUP, "first", "the last that is saved"]
