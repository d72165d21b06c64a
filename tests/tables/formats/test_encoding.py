import pytest
from forms import assert_same, noted, table, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError
from gustline.tables.formats.encoding import to_utf8

FRAME = table()
ROWS = "2024-05-01 00:00,410.5,North\n" * 5000


def saved(power, encoding):
    return upload(FRAME.rename(columns={"power": power}).to_csv(index=False), encoding=encoding)


@pytest.mark.parametrize(
    ("power", "encoding", "told"),
    [
        ("Мощность (kW)", "cp1251", "windows-1251"),
        ("Güç ölçümü ş (kW)", "cp1254", "cp1254"),
        ("①号 出力", "cp932", "Shift-JIS"),
        ("출력", "cp949", "euc-kr"),
        ("马力 (kW)", "gbk", "gbk"),
        ("Moc łączna (kW)", "cp1250", "cp1250"),
        ("Power (kW)", "ascii", "utf-16"),
        ("Moc łączna (kW)", "utf-32-be", "utf-32-be"),
        ("功率", "utf-8", "cp1252"),
        ("Moc łączna (kW)", "utf-8-sig", "cp1250"),
    ],
)
def test_the_option_settles_any_encoding_but_spares_plain_utf8(power, encoding, told):
    farm = read(saved(power, encoding), encoding=told)
    assert (farm.target, noted(farm, "guess")) == (power, False)
    assert_same(farm, FRAME)


def test_an_option_that_is_not_applied_is_noted():
    assert noted(read(saved("功率", "utf-8"), encoding="gbk"), "was not applied")
    assert not noted(read(saved("功率", "utf-8-sig"), encoding="utf-8"), "was not applied")


@pytest.mark.parametrize(
    ("power", "encoding"),
    [
        ("발전량", "cp949"),
        ("제주도 한경면 해상 (kW)", "cp949"),
        ("Producción", "cp1252"),
        ("Mühlberg (kW)", "cp1252"),
        ("Мощность (kW)", "cp1251"),
        ("Güç ölçümü ş (kW)", "cp1254"),
    ],
)
def test_a_code_page_is_found_and_called_a_guess(power, encoding):
    farm = read(saved(power, encoding))
    assert farm.target == power
    assert noted(farm, "which is a guess")


@pytest.mark.parametrize(
    ("site", "encoding"),
    [("张北", "utf-8"), ("张北", "gbk"), ("苫前", "cp932"), ("Tjæreborg", "cp1252"), ("张北", "utf-16-le")],
)
def test_a_name_that_first_appears_far_down_the_file(site, encoding):
    text = "time,power,site\n" + ROWS + ROWS.replace("North", site)
    assert to_utf8("", text.encode(encoding), []) == text.encode()


@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "utf-16", "utf-32"])
def test_the_sample_may_end_within_a_letter(encoding):
    for shift in range(17):
        text = "x" * shift + "\n时间,功率,风场\n" + "1,大丰风电场\n" * 6000
        assert to_utf8("", text.encode(encoding), []) == text.encode()


@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "utf-16"])
def test_a_loggers_padding_does_not_change_the_encoding(encoding):
    text = "时间,功率,风场\n" + ROWS[:290]
    assert to_utf8("", text.encode(encoding) + bytes(500), []) == text.encode()


def test_a_damaged_line_is_named():
    header = "时间,功率,风场\n".encode()
    notes = []
    assert to_utf8("", header + ROWS.encode() + b"\xff,,\n", notes).startswith(header)
    assert [note.message for note in notes] == ["the text was read as damaged UTF-8. Check line 5002."]
    with pytest.raises(InputError, match="line 2 is not utf-8"):
        to_utf8("", header + b"\xff,,\n", [], "utf-8")


@pytest.mark.parametrize(
    ("told", "message"),
    [("klingon", "not an encoding"), ("hex", "not an encoding"), ("ascii", "line 1 is not")],
)
def test_an_encoding_that_cannot_be_right(told, message):
    with pytest.raises(InputError, match=message):
        read(saved("Producción", "cp1252"), encoding=told)
