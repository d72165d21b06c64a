"""What a column's name says, in English, Chinese, Japanese, Korean, German, French and Spanish."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from gustline.farm.money import is_price_unit
from gustline.farm.site import Role
from gustline.farm.units import (
    HECTOPASCALS,
    METRES_PER_SECOND,
    TEMPERATURES,
    WATT_HOURS,
    WATTS,
    normalized,
    parse_unit,
)
from gustline.tables.columns.words import plain_words as plain_words
from gustline.tables.columns.words import whole_words

# Patterns match `whole_words`. A short word must stand alone, since the names of places hold so many of them.
# Only a stem that no other word holds, and East Asian words, which no spaces part, may stand anywhere.
_TIME = (
    r"\b(time|date|stamp)s?\b|time ?stamp|timestep|date ?time|\b(ts|dt|utc|gmt|mtu|epoch|unix|period|interval"
    r"|year|yyyy|yy|day|jahr|annee|ano|tag|temps|heures?|horas?|horario)\b|datum|zeit(?!z\b)|horodat|fecha"
    r"|tiempo|时间|時間|日期|日時|时刻|時刻|日付|年月日|^[t年]$|일시|일자|날짜|시간|시각"
)
_STATISTIC = (
    r"\b(std|stdev|stddev|sd|sigma|[a-z]?(min|max)|ti|count|gst|gusts?|flags?|boen?|rafales?|rachas?"
    r"|rafagas?|ecart)\b|deviation|turbulen|abweich|desviacion|\bm[ai][xn]im(um|a|al|ale|o)\b|quality"
    r"|\d [a-z]{2}(min|max)\b|最大|最小|最高|最低|标准差|標準偏差|阵风|瞬間|品質|均質"
    r"|최대|최소|최고|최저|표준편차"
)
_FORECAST = (
    r"forecast|fcst|fcast|\bfc\b|predic|\bpred\b|\bpre power|\bnwp|day ?ahead|intraday|prognos"
    r"|vorhersage|previs|prevu|pronost|预测|预报|預測|予測|予報|予想|예측|예보|\b([sm]t)?wpf\b|\bwgrpp|\buigf"
)
_ACTUAL = r"measur|observ(?!ator)|actual|scada|gemessen|mesur|medid|实测|实际|実測|実績|실측|실적"
_MEASURED = _ACTUAL + r"|nacelle|\bmast\b"
_FUELS = (
    r"\b(solaire|pv|gas|coal|kohle|charbon|carbon|wasser|kern|thermal|diesel|[co]cgt|lng|oil|gaz"
    r"|fioul)\b|[fp]h?otovolta|biomas|biogas|fossil|erdgas|lignit|\bh[yi]dr(o|aul)|nucle|geotherm"
    r"|th?ermi[cqs]|bio energ|光伏|太阳|太陽|火力|水力|原子力|地熱|火电|水电|核电|バイオマス|태양|화력|수력"
    r"|원자력|solar(?!i)"
)
_NOT_OUTPUT = (
    r"\b(curves?|blind|schein|faktor|soll|limit(s|e|ed|ation|ing)?|rated|nenn|avail|lost|loss(es)?|pertes?"
    r"|import(s|ed)?|loads?|demande?a?|prices?|preise?|prix|lag(s|ged)?|counters?|plan(s|ned|ning|ung)?"
    r"|errors?|hsl)\b|(?<!capacity )\bfactor\b|theor|\bteoric|expected|potential|possible|\breact|apparent"
    r"|aparente|facteur de p|cos ?phi|set ?point|consign|(production|output|power) (frequen|voltage"
    r"|current phase)|nominal|install|capacity(?! factor)|capacite|availab|verfugbar|disponib|verlust|perdid"
    r"|curtail|consum|consomm|verbrauch|(netz|residual) ?last|precio|revenue|cumul|zahler|density|schedul"
    r"|planifi|status|coefficient|理论|理論|无功|無効|视在|皮相|功率因|力率|可用"
    r"|额定|定格|设定|限电|损失|装机|容量|负荷|累计|積算|累積|计划|psble|virtual|performance"
    r"|instalad|capacidad|kapazit|nameplate|constrain|dispatch down|abregel|\becret|弃风|制御|抑制"
    r"|需要|용량|정격|제어|제한|누적|수요|(production|operating|generation) (seconds|minutes|hours)|" + _FUELS
)
_MACHINE = (
    r"\b(rotor|gen|gear|oil|winding|stator|pitch|blade|yaw|brake|motor|shaft|cool(er|ant|ing)?|lager)s?\b"
    r"|rpm|generator|gearbox|bearing|hydraul|converter|transformer|cabinet|batter[yi]|drehzahl|getriebe"
    r"|转速|发电机|齿轮|轴承|桨|偏航|回転|油"
)
_NOT_AIR = (
    r"\b(dew|dewpoint|soil|panel|module|inside)\b|wet bulb|apparent|nacelle|\bhub\b(?! height)|internal"
    r"|taupunkt|gondel|vapou?r|specific|露点|机舱"
)
_WIND = r"\b(wind|vent|viento)\b|eolien|eolic|风|風|풍력"
_ENERGY = r"\b(energ(y|i[ea]?)|yield|ertrag)s?\b|电量|電力量|発電量|발전량|전력량|거래량"
_POWER = (
    r"\b(power|pwr|pow|output|cf)\b|generat(ion|ed)|produ[ck](?!ts?\b)|capacity factor"
    r"|^p(atv|ac|act)?( avg| mean)?$|leistung|erzeugung|einspeis|puissance|potencia|generacion"
    r"|^(wind )?gen$|^wp \d+$|功率|出力|有功|電力|発電|发电|발전|출력|전력|" + _ENERGY
)
_WEATHER: dict[Role, str] = {
    "u": (
        r"^u( \d+( ?m)?| ?wind.*| comp.*)?$|\bwind u\b|\bugrd|eastward|\bzonal|^\d+ u$|\bu ?comp"
        r"|^u ?[风風分]"
    ),
    "v": (
        r"^v( \d+( ?m)?| ?wind.*| comp.*)?$|\bwind v\b|\bvgrd|northward|meridional|^\d+ v$|\bv ?comp"
        r"|^v ?[风風分]"
    ),
    "direction": r"\b(direction|dir|wd|wdir|wa)\b|wind ?dir|richtung|direccion|风向|風向|풍향",
    "speed": (
        r"\b(speeds?|spd|ws|vel)\b|\bwspd|wind ?sp\b|veloci[td]|geschwindigkeit|vitesse|风速|風速|풍속"
    ),
    "temperature": r"\b(temp[cfk]?|tmp)\b|temperat|^t \d+ ?m$|^(ot|etmp)\b|温度|气温|気温|溫度|기온|온도",
    "humidity": r"humid|\b(rh|hum)\b|feucht(e|igkeit)?\b|humedad|湿度|濕度|습도",
    "pressure": (
        r"\b(pressure|pres+|baro|pression|presion)\b|barom|^(sp|ps|msl|mslp|bp|p \d+ m)$|druck\b|气压|気圧"
        r"|氣壓|压力|기압"
    ),
    "density": r"(?<!power )density|\b(dens|rho)\b|dichte\b|densite|densidad|密度",
    "cloud": r"\b(clouds?|cloudiness|tcc|nuages?)\b|bewolk|bedeckung|nebulos|nubos|云量|雲量|운량",
}
_BY_UNIT: dict[str, Role] = {
    **dict.fromkeys([*WATTS, *WATT_HOURS], "power"),
    **dict.fromkeys(METRES_PER_SECOND, "speed"),
    **dict.fromkeys(HECTOPASCALS, "pressure"),
    **dict.fromkeys(TEMPERATURES, "temperature"),
    "kg/m3": "density",
}
# A last word such as "k" or "w" is a unit only where the rest of the name leads one to expect it.
_SHORT_UNITS = {"W": "power", "K": "temperature", "°C": "temperature", "°F": "temperature", "m/s": "speed"}
_PRESSURE_LEVEL = re.compile(r"(?i)[ _:@]*(?<![\d.])\d{2,4}[ _]?(hpa|mbar|mb)(?![a-z])")

EAST_ASIAN_WORDS = re.compile(
    "|".join(re.findall(r"[^\0-\x7f]{2,}", "|".join([_TIME, _FORECAST, _POWER, *_WEATHER.values()])))
    + r"|\d[年月]\d|℃|°|风机|风电|風車|号機|風力|풍력"
)


@dataclass(frozen=True)
class Meaning:
    role: Role = "other"
    unit: str = ""
    height: float | None = None  # metres
    forecast: bool = False  # named as a forecast
    measured: bool = False  # can only have been measured
    barred: bool = False  # known to be something that is never the target
    of: Role = "other"  # the role of what it is a statistic or a forecast of


def is_time_name(name: str) -> bool:
    return bool(re.search(_TIME, whole_words(name)))


def is_coordinate(name: str) -> bool:
    """Whether a column says where a weather value is: on the map, or in an ensemble."""
    return bool(re.fullmatch(r"lat(itude)?|lon(gitude)?|member|number", plain_words(split_unit(name)[0])))


def _without_level(name: str) -> tuple[str, str]:
    """A name without its pressure level, as in "wind_speed_975hPa", and that level."""
    found = _PRESSURE_LEVEL.search(name)
    before = whole_words(name[: found.start()]) if found else ""
    if not found or re.search(rf"{_WEATHER['pressure']}|^p?$", before):  # "P_80_hPa" is a pressure at 80 m
        return name, ""
    return name[: found.start()] + name[found.end() :], found[0]


def _unit_with_underscore(text: str) -> str:
    """A unit such as m_s or kg_m3. A price's has too many look-alikes, as "c_kWh" in "turbine_c_kWh"."""
    unit = parse_unit(text.replace("_", "/"))
    return "" if is_price_unit(unit) else unit


def split_unit(name: str) -> tuple[str, str]:
    """A name without the unit that it carries, and that unit."""
    name, level = _without_level(normalized(name[:200]))
    if level:
        rest, unit = split_unit(name)
        return rest + level, unit
    for found in reversed(list(re.finditer(r"[(\[{【]([^()\[\]{}]*)[)\]}】]", name))):
        pieces = (found[1], *re.split(r"[,;:]", found[1]), re.sub(r"(?i)(?<=wh)\s*/.*", "", found[1]))
        if unit := next(filter(None, map(parse_unit, pieces)), ""):
            return (name[: found.start()] + name[found.end() :]).strip(), unit
    # Without brackets, a unit is the last word or words, or else a word that cannot be anything else.
    starts = r"(?<![A-Za-z0-9])(?=[A-Za-z])|(?<=[\s_/,-])|^|(?<=[a-z]{2})(?=[kKMG]W)|(?=[°%])"
    for start in (found.start() for found in re.finditer(starts, name)):
        rest, ending = name[:start].rstrip(" _/,.-"), name[start:]
        unit = parse_unit(ending) or _unit_with_underscore(ending)
        is_short = len(ending) == 1 or ending.lower() == "ms"
        if unit and not (
            is_short and unit in _SHORT_UNITS and _role(whole_words(rest), "") != _SHORT_UNITS[unit]
        ):
            return rest, unit
    if word := re.search(r"(?i)(?<![a-z])([kmg]wh?|km/?h|knots|kts|mph|hpa)(?![a-z])", name):
        return name[: word.start()] + name[word.end() :], parse_unit(word[1])
    return name, ""


@lru_cache(maxsize=16384)
def meaning(name: str, stated_unit: str = "") -> Meaning:
    """What a column holds, by its name and by the unit stated beside it."""
    rest, unit = split_unit(name)
    unit = unit or parse_unit(stated_unit)
    rest, level = _without_level(rest)
    words = whole_words(rest)
    # "10 min" is a period, not a minimum.
    statistic = bool(re.search(_STATISTIC, re.sub(r"\b(1|5|10|15|30|60) min\b", "", words)))
    role = of = _role(words, unit)
    forecast = bool(re.search(_FORECAST, words))
    not_output = bool(re.search(_NOT_OUTPUT, words)) or unit in ("kvar", "rpm", "W/m2")
    if role == "other" and re.fullmatch(rf"(\w+ )?({_FORECAST})\w*( wind| \d+)?", words):
        role = "power"  # a forecast of nothing in particular is one of the output
    measured = not forecast and bool(re.search(rf"{_MEASURED}|{_MACHINE}|theor|reactiv|\bstd\b", words))
    if statistic or (role == "power" and not_output) or unit in ("kvar", "rpm", "W/m2"):
        role = "other"
    elif role == "power" and forecast:
        role = "forecast"
    if role == "temperature" and unit == "deg":
        unit = "°C"
    metres = re.search(r"(?<!\d)(\d{1,3}) ?(m(?!in|em)|米)", words)
    height = None if level else metres or re.search(r"(?<!member )\b(\d{2,3})(?= member|$)", words)
    barred = role == "other" and (statistic or not_output or _is_machine_part(words))
    return Meaning(role, unit, float(height[1]) if height else None, forecast, measured, barred, of)


def _is_machine_part(words: str) -> bool:
    """Alone, "gen" is the generation; beside a speed, a voltage and so on, it is the generator."""
    alone = _role(words.replace("gen", ""), "") == "other" and not re.search("volt|curr|freq|torq", words)
    return bool(re.search(_MACHINE, re.sub(r"\bgen\b", "", words) if alone else words))


def _role(words: str, unit: str) -> Role:
    if _BY_UNIT.get(unit) == "power":
        return "power"
    for role, pattern in _WEATHER.items():
        if re.search(pattern, words):
            if role == "speed" and unit in ("deg", "rad"):  # the vane's column, named after the anemometer
                role = "direction"
            of_air = role in ("speed", "direction", "u", "v") or not re.search(_NOT_AIR, words)
            return (
                role
                if of_air and not re.search(_MACHINE + "|vertical|(relative|nacelle) dir", words)
                else "other"
            )
    if unit in _BY_UNIT:
        return "other" if re.search(f"{_MACHINE}|{_NOT_AIR}", words) else _BY_UNIT[unit]
    if re.search(_POWER, words):
        return "power"
    return "direction" if unit == "deg" and re.search(_WIND, words) else "other"


def target_rank(name: str, unit: str) -> tuple[bool, bool, bool]:
    """Higher is likelier: wind before other output, power before energy, a name before a mere unit."""
    words = whole_words(split_unit(name)[0])
    is_derived = unit in WATT_HOURS or (unit not in WATTS and bool(re.search(_ENERGY + "|factor", words)))
    return bool(re.search(_WIND, words)), not is_derived, bool(re.search(_POWER, words))


def names_energy(name: str) -> bool:
    return meaning(name).of == "power" and bool(re.search(_ENERGY, whole_words(name)))


def names_power(name: str, unit: str) -> bool:
    """Whether a column has a unit of power, or else a word for it, whatever the rest of its name says."""
    if unit in _BY_UNIT or unit in ("deg", "W/m2"):
        return _BY_UNIT.get(unit) == "power"
    words = whole_words(name)
    is_a_power = meaning(name).of == "power" or bool(re.search(_POWER, words))
    return is_a_power and "power density" not in words  # a mast's files give that of the wind


def names_actual(name: str) -> bool:
    return bool(re.search(_ACTUAL, whole_words(name)))


def names_fuel(name: str) -> bool:
    """Whether a column is named for a source of power other than wind."""
    words = whole_words(name)
    return bool(re.search(_FUELS, words) and not re.search(_MACHINE, words))
