"""Bytes become text: Unicode silently, anything else with a word on the encoding that was taken."""

import pytest

from hinosf._errors import InputError, InputWarning
from hinosf.io.text import read_text

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["1 2\n2 3\n", "# café, 2\né,1\n", "order,length\nŁódź,1\n注文,2\n"])
def test_unicode_is_read_without_a_warning(read, text, encoding):
    assert read(text.encode(encoding)) == text


@pytest.mark.parametrize("text", ["Größe;Maß\n", "a,€€€,1\n", "é", "1 2\n" * 100_000 + "é\n"], ids=len)
def test_other_text_is_read_as_windows_1252_and_says_so(read, text):
    with pytest.warns(InputWarning, match="file: not Unicode.*Windows-1252.*`encoding`"):
        assert read(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("Łódź", "cp1250"), ("заказ", "cp1251"), ("注文", "shift_jis")]
)
def test_another_code_page_is_read_when_it_is_named(read, text, encoding):
    assert read(text.encode(encoding), encoding=encoding) == text


def test_marks_at_either_end_are_not_text(read):
    assert read(b"1 2\r\n\x1a") == read(b"\xef\xbb\xbf1 2\n", encoding="utf-8") == "1 2\n"


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("utf-8", "file:2: .* is not utf-8"), ("klingon", "encoding: expected a name"), (5, "encoding: ")],
)
def test_a_wrong_encoding_is_refused(read, encoding, cause):
    with pytest.raises(InputError, match=cause):
        read(b"a\n\xe9 b", encoding=encoding)
