import pytest

from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.text import read_text

TEXT = 'title = "Léman, 5 µg/m³"\ndays = 3\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a", limit=1000) == TEXT


def test_one_windows_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + "# 5 °C".encode("cp1252"))
    assert read_text(tmp_path / "a", limit=1000) == TEXT + "# 5 °C"


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        *(("cp949", words) for words in ("저수지 봄 실험", "날짜,농도", "수심")),
        *(("cp932", words) for words in ("ため池の水深実験", "日付,濃度", "琵琶湖", "水温")),
        *(("gb18030", words) for words in ("太湖春季实验", "日期,浓度", "水深")),
        *(("cp1251", words) for words in ("Весенний опыт", "Озеро Байкал", "дата")),
        ("big5hkscs", "日月潭春季實驗"),
        ("euc_jis_2004", "ため池の水深実験"),
        ("cp1250", "Jezioro Śniardwy, głębokość"),
        ("cp1250", "Nádrž Římov, měření"),
        ("cp1253", "Λίμνη Κερκίνη"),
        ("cp1254", "Eğirdir Gölü sıcaklık"),
    ],
)
def test_a_code_page_is_detected_and_named(tmp_path, encoding, words):
    text = f'title = "{words}"\nmodel = "serizawa"\ndays = 2\n'
    (tmp_path / "a").write_bytes(text.encode(encoding))
    with pytest.warns(PlanktonWarning, match=f'encoding = "{encoding}"'):
        assert read_text(tmp_path / "a", limit=1000) == text
    assert read_text(tmp_path / "a", limit=1000, encoding=encoding) == text


@pytest.mark.parametrize(
    "words", ["Größe, Nährstoffe", "Pääjärvi (°C)", "Tjørn på Øya", "l’été – 3 ‰ ±2", "São João"]
)
def test_western_text_needs_no_warning(tmp_path, words):
    (tmp_path / "a").write_bytes(words.encode("cp1252"))
    assert read_text(tmp_path / "a", limit=1000) == words


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "a", limit=1000)


def test_a_file_over_the_limit_is_refused(tmp_path):
    (tmp_path / "a").write_text("1" * 1001)
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path / "a", limit=1000)


def test_a_mistyped_name_brings_the_nearest(tmp_path):
    (tmp_path / "depth.csv").write_text("1")
    with pytest.raises(InputError, match=r'Did you mean "depth\.csv"'):
        read_text(tmp_path / "dept.csv", limit=1000)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, limit=1000)
