import pytest
from forms import assert_same, noted, table, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError

FRAME = table()


def saved(power, encoding):
    return upload(FRAME.rename(columns={"power": power}).to_csv(index=False), encoding=encoding)


@pytest.mark.parametrize(
    ("power", "encoding", "told"),
    [
        ("Мощность (kW)", "cp1251", "windows-1251"),
        ("Güç ölçümü ş (kW)", "cp1254", "cp1254"),
        ("①号 出力", "cp932", "Shift-JIS"),
        ("출력", "cp949", "euc-kr"),
        ("Moc łączna (kW)", "utf-32-be", "utf-32-be"),
        ("功率", "utf-8", "cp1252"),
        ("Moc łączna (kW)", "utf-8-sig", "cp1250"),
    ],
)
def test_the_option_settles_any_encoding_but_spares_plain_utf8(power, encoding, told):
    farm = read(saved(power, encoding), encoding=told)
    assert (farm.target, noted(farm, "guess")) == (power, False)
    assert_same(farm, FRAME)


@pytest.mark.parametrize(
    ("power", "encoding", "guessed"),
    [
        ("발전량", "cp949", False),
        ("Producción", "cp1252", False),
        ("제주도 한경면 해상 (kW)", "cp949", True),
        ("Mühlberg (kW)", "cp1252", True),
        ("马力 (kW)", "gbk", True),
    ],
)
def test_an_encoding_that_makes_no_known_word_is_called_a_guess(power, encoding, guessed):
    farm = read(saved(power, encoding))
    assert (farm.target, noted(farm, "which is a guess")) == (power, guessed)


@pytest.mark.parametrize(
    ("told", "message"),
    [("klingon", "not an encoding"), ("hex", "not an encoding"), ("ascii", "line 1 is not")],
)
def test_an_encoding_that_cannot_be_right(told, message):
    with pytest.raises(InputError, match=message):
        read(saved("Producción", "cp1252"), encoding=told)
