import numpy as np
import pytest
from forms import noted, table

from gustline.reading.assembly import read
from gustline.tables.columns.vocabulary import meaning

NAMES = {
    "power": "ActivePower|P_avg|Patv|实际功率|発電量|Wirkleistung|Puissance active|Potencia activa|Wind (MW)"
    "|Generator power|10-min power|Énergie produite|Producción|Power kW|Netzeinspeisung|Medium voltage power",
    "forecast": "PREPOWER|Forecast wind (MW)|预测功率|Leistungsprognose|Prévision|vendor_forecast|予測出力",
    "speed": "WindSpeed|ws_100m|Spd80mN|风速|風速|Windgeschwindigkeit|Vitesse du vent|Velocidad del viento"
    "|Nacelle wind speed|Wind (m/s)|forecast wind speed|Wspd|Vitesse en temps réel",
    "direction": "Wind Direction (°)|wd70m|风向|風向|Windrichtung|Direction du vent"
    "|Dirección|winddirection_10m",
    "u": "U100|u_10m|u10|eastward_wind|100u|u_component_of_wind",
    "v": "V100|northward_wind|wind_v",
    "temperature": "T2m|Ambient temp|气温|気温|Außentemperatur|Température|Temperatura",
    "humidity": "RH2m|湿度|Luftfeuchtigkeit|Humidité|Humedad",
    "pressure": "surf_pres|气压|気圧|Luftdruck|Pression|Presión",
    "density": "Air density|空气密度|Luftdichte|Densité de l'air|Densidad",
    "cloud": "cloud_cover|云量|雲量|Bewölkung|Nébulosité|Nubosidad",
    "other": "Theoretical_Power_Curve (KWh)|Reactive power|Q (kvar)|Solar (MW)|理论功率|無効電力"
    "|Blindleistung|Puissance réactive|Power factor|Rotor speed|Gearbox oil temperature|Wind speed std"
    "|Power max|wind_gusts_10m|dew_point_2m|curtailment_kwh|Power setpoint"
    "|Nacelle direction|Available power|Turbulence|Grid Production Frequency Avg|Output voltage",
}


@pytest.mark.parametrize("role", NAMES)
def test_roles_in_any_letter_case(role):
    names = [case(name) for name in NAMES[role].split("|") for case in (str, str.upper, str.lower)]
    assert {name: meaning(name).role for name in names if meaning(name).role != role} == {}


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *(
            ("Power (kW)", "kW"),
            ("power_mw", "MW"),
            ("PowerMW", "MW"),
            ("POWER [GW]", "GW"),
            ("power_w", "W"),
        ),
        *(
            ("功率（万kW）", "10 MW"),
            ("功率kW", "kW"),
            ("Energy (kWh/10min)", "kWh"),
            ("MW", "MW"),
            ("Mast W", ""),
        ),
        *(("wind_km_h", "km/h"), ("Speed, kts", "kn"), ("temp_k", "K"), ("气温(℃)", "°C"), ("湿度", "")),
    ],
)
def test_units_in_names(name, unit):
    assert meaning(name).unit == unit


@pytest.mark.parametrize(
    ("name", "written", "standard"),
    [
        ("wind (km/h)", 36, 10),
        ("wind (knots)", 3600 / 185.2, 10),
        ("u10 (mph)", 10, 4.4704),
        ("temperature (°F)", 50, 10),
        ("temperature", 283.15, 10),
        ("pressure", 98000, 980),
        ("pressure (kPa)", 98, 980),
        ("humidity", 0.8, 80),
        ("direction (rad)", np.pi, 180),
        ("direction", -90, 270),
    ],
)
def test_inputs_are_held_in_standard_units(name, written, standard):
    np.testing.assert_allclose(read(table().assign(**{name: written})).sites[0].inputs[name], standard)


def test_impossible_inputs_are_missing_and_misnamed_ones_are_other():
    frame = table().assign(pressure=3.0)
    frame.loc[4, "wind_speed"] = 180
    farm = read(frame)
    assert np.flatnonzero(np.isnan(farm.sites[0].inputs["wind_speed"])).tolist() == [4]
    assert [column.role for column in farm.columns] == ["speed", "other"]
    assert noted(farm, "1 impossible value")


def test_components_give_speed_and_direction_with_hub_height_first():
    farm = read(table()[["time", "power"]].assign(U10=0.0, V10=-2.0, U100=3.0, V100=0.0), known="U100,V100")
    assert [(c.name, c.known) for c in farm.columns[:2]] == [
        ("speed of U100/V100", True),
        ("speed of U10/V10", False),
    ]
    inputs = farm.sites[0].inputs
    assert [inputs[c.name][0] for c in farm.columns[:4]] == [3, 2, 270, 0]


@pytest.mark.parametrize(
    ("name", "stated", "expected"),
    [
        ("wind_speed_975hPa", "km/h", ("speed", "km/h", None)),
        ("wind_speed_975hPa (kn)", "", ("speed", "kn", None)),
        ("u_850hPa", "", ("u", "", None)),
        ("geopotential_height_975hPa", "", ("other", "", None)),
        ("P_80_hPa", "", ("pressure", "hPa", 80)),
        ("WindSpeed:100", "", ("speed", "", 100)),
        ("wind_speed_member12", "", ("speed", "", None)),
        ("wind_speed_80m_member12", "", ("speed", "", 80)),
        ("Wind speed at hub (˚)", "", ("direction", "deg", None)),
        ("Outside", "˚C", ("temperature", "°C", None)),
        ("풍속", "", ("speed", "", None)),
    ],
)
def test_levels_heights_and_degree_signs(name, stated, expected):
    found = meaning(name, stated)
    assert (found.role, found.unit, found.height) == expected


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("power", "activepower|WTGPOWER|plantpower|netgeneration|Windenergie|totalpwr"),
        ("speed", "WINDSPEED|windspeedavg|hubspeed|wsavg|Nabenwindgeschwindigkeit"),
        ("temperature", "AMBTEMP|airtemp|Umgebungstemperatur"),
        (
            "other",
            "MAXWINDSPEED|planpower|availpwr|windgust|rotorspeed|Sollleistung|Leistungsollwert|pvpower",
        ),
    ],
)
def test_glued_words_are_taken_apart(role, names):
    assert {name: meaning(name).role for name in names.split("|") if meaning(name).role != role} == {}
