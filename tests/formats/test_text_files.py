from pathlib import Path

import pytest

from crnn import InputError
from crnn.formats.text_files import decode_text

PATH = Path("line.gt.txt")


@pytest.mark.parametrize("end", ["", "\n"])
@pytest.mark.parametrize("text", ["Chère amie, café", "Chère amie", "добрый день"])
def test_padding_with_nuls_is_not_taken_for_utf16(text, end):
    for count in (1, 2, 9):
        assert decode_text((text + "\0" * count + end).encode(), PATH) == text + end


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["Chère amie\n", "добрый день\n"])
def test_utf16_without_a_mark(text, encoding):
    assert decode_text(text.encode(encoding), PATH) == text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["a,b\n", "नमस्ते दुनिया\n"])
def test_utf16_without_a_mark_that_chardet_does_not_know_is_refused(text, encoding):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        decode_text(text.encode(encoding), PATH)


@pytest.mark.parametrize(("text", "encoding"), [("亲爱的朋友", "gbk"), ("가나다 각", "cp949"), ("добрый", "cp1251")])
def test_other_code_pages_are_refused(text, encoding):
    with pytest.raises(InputError, match=r"line\.gt\.txt is ambiguous"):
        decode_text(text.encode(encoding), PATH)


@pytest.mark.parametrize("text", ["«¿Él?» créée ½°", "größer, Straße", "l’été à £5"])
def test_western_text_is_read(text):
    assert decode_text(text.encode("cp1252"), PATH) == text


@pytest.mark.parametrize("text", ["Bien à vous,", "très bien", "it’s so", "età della città", "DOS à\x1a"])
def test_a_short_western_line_is_not_taken_for_another_script(text):
    assert decode_text(text.encode("cp1252"), PATH) == text.removesuffix("\x1a")


@pytest.mark.parametrize("text", ["1.png;řeka teče\n2.png;můj dům", "1.png;pięć książek", "1.png;az erdő és a fű zöld"])
def test_central_european_text_is_read(text):
    assert decode_text(text.encode("cp1250"), PATH) == text
