"""The terms that columns are named with, in English, Chinese, Japanese, Korean, German, French and Spanish.

They are sought in a name's `whole_words`, which are in lower case and have no accents.
To teach Gustline a new name, add its term to the right list here.
"""

from __future__ import annotations

from collections.abc import Sequence

from gustline.farm.site import Role


def _terms(words: str = "", stems: str = "", patterns: Sequence[str] = ()) -> str:
    """Build a regular expression that finds any of the given terms.

    Args:
        words: terms that must stand alone. Short ones go here, since the names of places hold so many.
            An ending of "s?" allows a plural.
        stems: terms that may stand anywhere. These are stems that no other word holds, and East Asian
            words, which no spaces part.
        patterns: regular expressions, for phrases and for terms that depend on their neighbours.
    """
    alone = [rf"\b(?:{'|'.join(words.split())})\b"] if words else []
    return "|".join([*alone, *stems.split(), *patterns])


TIME = _terms(
    words="""
        time times date dates stamp stamps ts dt utc gmt mtu epoch unix period interval year yyyy yy day
        jahr tag annee temps heure heures ano hora horas horario
    """,
    stems="""
        timestep datum horodat fecha tiempo
        时间 時間 日期 日時 时刻 時刻 日付 年月日 일시 일자 날짜 시간 시각
    """,
    patterns=["time ?stamp", "date ?time", r"zeit(?!z\b)", "^[t年]$"],  # Zeitz is a town
)

# A column that describes a quantity's spread, extremes or quality, and is not the quantity itself.
STATISTIC = _terms(
    words="""
        std stdev stddev sd sigma ti count gst gust gusts flag flags
        minimum minima minimal minimale minimo maximum maxima maximal maximale maximo
        boe boen rafale rafales ecart racha rachas rafaga rafagas
    """,
    stems="""
        deviation turbulen quality abweich desviacion
        最大 最小 最高 最低 标准差 標準偏差 阵风 瞬間 品質 均質 최대 최소 최고 최저 표준편차
    """,
    patterns=[r"\b[a-z]?(min|max)\b", r"\d [a-z]{2}(min|max)\b"],  # as in "Tmax" and "80m_WSmax"
)

FORECAST = _terms(
    words="fc pred wpf stwpf mtwpf",
    stems="""
        forecast fcst fcast predic intraday prognos vorhersage previs prevu pronost
        预测 预报 預測 予測 予報 予想 예측 예보
    """,
    patterns=["day ?ahead", r"\bpre power", r"\bnwp", r"\bwgrpp", r"\buigf"],
)

ACTUAL = _terms(
    stems="measur actual scada gemessen mesur medid 实测 实际 実測 実績 실측 실적",
    patterns=["observ(?!ator)"],
)

# Quantities that no weather model gives.
ON_SITE = _terms(words="mast std", stems="nacelle theor reactiv")

OTHER_FUEL = _terms(
    words="solaire pv gas gaz lng ocgt ccgt coal kohle charbon carbon oil fioul diesel wasser kern thermal",
    stems="""
        biomas biogas fossil erdgas lignit nucle geotherm
        光伏 太阳 太陽 火力 水力 原子力 地熱 火电 水电 核电 バイオマス 태양 화력 수력 원자력
    """,
    patterns=["solar(?!i)", "[fp]h?otovolta", r"\bh[yi]dr(o|aul)", "th?ermi[cqs]", "bio energ"],
)

# These may stand beside a word or a unit of power, but the column is not what the farm produced.
_ELECTRICAL = _terms(
    words="blind schein faktor",
    stems="apparent aparente 无功 無効 视在 皮相 功率因 力率",
    patterns=[
        r"\breact",
        r"(?<!capacity )\bfactor\b",
        "facteur de p",
        "cos ?phi",
        "(production|output|power) (frequen|voltage|current phase)",
    ],
)
_POSSIBLE_OUTPUT = _terms(
    words="curve curves avail hsl",
    stems="theor expected potential possible psble virtual availab verfugbar disponib 理论 理論 可用",
    patterns=[r"\bteoric"],
)
_CAPACITY = _terms(
    words="rated nenn",
    stems="nominal install instalad nameplate capacite capacidad kapazit 额定 定格 装机 容量 용량 정격",
    patterns=["capacity(?! factor)"],
)
_LIMIT_OR_PLAN = _terms(
    words="soll limit limits limite limited limitation limiting plan plans planned planning planung",
    stems="consign curtail constrain abregel schedul planifi 设定 限电 弃风 计划 制御 抑制 제어 제한",
    patterns=["set ?point", "dispatch down", r"\becret"],
)
_LOSS = _terms(words="lost loss losses perte pertes", stems="verlust perdid 损失")
_DEMAND = _terms(
    words="import imports imported load loads demand demande demanda",
    stems="consum consomm verbrauch 负荷 需要 수요",
    patterns=["(netz|residual) ?last"],
)
_PRICE = _terms(words="price prices preis preise prix", stems="precio revenue")
_COUNTER = _terms(
    words="counter counters",
    stems="cumul zahler 累计 積算 累積 누적",
    patterns=["(production|operating|generation) (seconds|minutes|hours)"],
)
_DERIVED = _terms(words="lag lags lagged error errors", stems="density status coefficient performance")
NOT_OUTPUT = "|".join(
    [
        _ELECTRICAL,
        _POSSIBLE_OUTPUT,
        _CAPACITY,
        _LIMIT_OR_PLAN,
        _LOSS,
        _DEMAND,
        _PRICE,
        _COUNTER,
        _DERIVED,
        OTHER_FUEL,
    ]
)

MACHINE_PART = _terms(
    words="""
        rotors? gens? gears? oils? windings? stators? pitchs? blades? yaws? brakes? motors? shafts?
        cools? coolers? coolants? coolings? lagers?
    """,
    stems="""
        rpm generator gearbox bearing hydraul converter transformer cabinet battery batteri drehzahl getriebe
        转速 发电机 齿轮 轴承 桨 偏航 回転 油
    """,
)

# A temperature, a pressure or a humidity with one of these is not that of the open air.
NOT_OPEN_AIR = _terms(
    words="dew dewpoint soil panel module inside",
    stems="apparent nacelle internal vapor vapour specific taupunkt gondel 露点 机舱",
    patterns=["wet bulb", r"\bhub\b(?! height)"],
)

# A speed or a direction with one of these is not the horizontal wind's over the ground.
NOT_FREE_WIND = _terms(stems="vertical", patterns=["(relative|nacelle) dir"])

WIND = _terms(words="wind vent viento", stems="eolien eolic 风 風 풍력")

ENERGY = _terms(
    words="energys? energis? energies? energias? yields? ertrags?",
    stems="电量 電力量 発電量 발전량 전력량 거래량",
)

POWER = _terms(
    words="power pwr pow output cf",
    stems="""
        generation generated leistung erzeugung einspeis puissance potencia generacion
        功率 出力 有功 電力 発電 发电 발전 출력 전력
    """,
    patterns=[
        r"produ[ck](?!ts?\b)",  # but not "product"
        "capacity factor",
        "^p(atv|ac|act)?( avg| mean)?$",  # as in "P", "Patv" and "P_avg"
        "^(wind )?gen$",
        r"^wp \d+$",
        ENERGY,
    ],
)


def _wind_component(letter: str) -> list[str]:
    """Return the patterns for "u" or "v", as in "U100", "100u", "u_wind", "wind_u" and "UGRD"."""
    return [
        rf"^{letter}( \d+( ?m)?| ?wind.*| comp.*)?$",
        rf"^\d+ {letter}$",
        rf"\bwind {letter}\b",
        rf"\b{letter}grd",
        rf"\b{letter} ?comp",
        rf"^{letter} ?[风風分]",
    ]


# The first that matches is taken, so "wind speed direction" is a direction.
WEATHER: dict[Role, str] = {
    "u": _terms(stems="eastward", patterns=[r"\bzonal", *_wind_component("u")]),
    "v": _terms(stems="northward meridional", patterns=_wind_component("v")),
    "direction": _terms(
        words="direction dir wd wdir wa",
        stems="richtung direccion 风向 風向 풍향",
        patterns=["wind ?dir"],
    ),
    "speed": _terms(
        words="speed speeds spd ws vel",
        stems="velocit velocid geschwindigkeit vitesse 风速 風速 풍속",
        patterns=[r"\bwspd", r"wind ?sp\b"],
    ),
    "temperature": _terms(
        words="temp tempc tempf tempk tmp",
        stems="temperat 温度 气温 気温 溫度 기온 온도",
        patterns=[r"^t \d+ ?m$", r"^(ot|etmp)\b"],
    ),
    "humidity": _terms(
        words="rh hum",
        stems="humid humedad 湿度 濕度 습도",
        patterns=[r"feucht(e|igkeit)?\b"],
    ),
    "pressure": _terms(
        words="pressure baro pression presion",
        stems="barom 气压 気圧 氣壓 压力 기압",
        patterns=[r"\bpres+\b", r"^(sp|ps|msl|mslp|bp|p \d+ m)$", r"druck\b"],
    ),
    "density": _terms(
        words="dens rho",
        stems="densite densidad 密度",
        patterns=["(?<!power )density", r"dichte\b"],
    ),
    "cloud": _terms(
        words="cloud clouds cloudiness tcc nuage nuages",
        stems="bewolk bedeckung nebulos nubos 云量 雲量 운량",
    ),
}
