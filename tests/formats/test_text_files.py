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
@pytest.mark.parametrize("text", ["a", "a,b\n", "Chère amie\n", "добрый день\n", "नमस्ते दुनिया\n"])
def test_utf16_without_a_mark(text, encoding):
    assert decode_text(text.encode(encoding), PATH) == text


@pytest.mark.parametrize(("text", "encoding"), [("Chère amie", "gbk"), ("가나다 각", "cp949"), ("добрый", "cp1251")])
def test_other_code_pages_are_refused(text, encoding):
    with pytest.raises(InputError, match=r"line\.gt\.txt is ambiguous"):
        decode_text(text.encode(encoding), PATH)


@pytest.mark.parametrize("text", ["«¿Él?» créée ½°", "größer, Straße", "l’été à £5"])
def test_western_text_is_read(text):
    assert decode_text(text.encode("cp1252"), PATH) == text
