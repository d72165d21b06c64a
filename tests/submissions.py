"""Forecasts in the forms that grid operators ask for."""

import re

import pandas as pd

from gustline.support.builtin import TEMPLATES

QUARTER = pd.Timedelta("15min")


def europe_with_codes(folder):
    """A copy of the European template, with made-up codes in place of its placeholders."""
    path = folder / "europe.j2"
    path.write_text(re.sub(r'"[A-Z-]*EIC[A-Z-]*"', '"10XMADE-UP-----1"', TEMPLATES.text("europe")[1]))
    return path


def _block(kind, names, rows, attributes="", gap="\t"):
    points = [gap.join([f"#{position}", *map(str, row)]) for position, row in enumerate(rows, start=1)]
    return "\n".join(
        [f"<{kind}::NORTH{attributes}>", gap.join(["@id", *names]), *points, f"</{kind}::NORTH>\n"]
    )


def e_text(province, start, made, values):
    """The name and bytes of a file whose first quarter-hour begins at `start`."""
    start, made, daily = pd.Timestamp(start), pd.Timestamp(made), len(values) > 16
    kind = "DQ" if daily else "CDQ"
    beside_capacity = [(value, 50) for value in values]
    if province == "guangxi":
        first = f"\tDate='{start + QUARTER:%Y-%m-%d}'\tTime='{start + QUARTER:%H-%M-%S}'"
        block = _block(f"{kind}YC", ["功率预测", "计划开机容量"], beside_capacity, first)
        text = "<!System=OMS\tCode=UTF-8\tData=1.0!>\n//功率预测\n" + block.replace("#", "#\t")
        return f"FD_GX.NORTH_{kind}YC_{made if daily else start:%Y%m%d_%H%M%S}.dat", text.encode()
    if province == "inner-mongolia":
        header = start + QUARTER if daily else start
        text = f"//15\n//{made:%Y-%m-%d_%H:%M:%S}\n<! Entity=forecastdata time='{header:%Y-%m-%d_%H:%M}' !>\n"
        text += _block("forecastdata", ["预测值", "开机容量"], beside_capacity)
        return f"NORTH_{start:%Y%m%d%H%M}_{kind}.WPD", text.encode("gbk")
    text = f"// {made:%Y-%m-%d_%H:%M:%S}\n<!Entity=NORTH type={kind} time='{start:%Y-%m-%d_%H:%M}'!>\n"
    text += _block("Capacity", ["装机容量"], [(50,)], gap="   ")
    text += _block("Forcast_AP", ["可用发电功率预测"], [(value + 5,) for value in values], gap="   ")
    text += _block("Forcast", ["理论发电功率预测", "预计开机容量"], beside_capacity, gap="   ")
    return f"NORTH_{start:%Y%m%d_%H%M}_{kind}.WPD", text.encode("gbk")


def schedule_document(start, created, sites, minutes=15):
    """`sites` has each one's values, the first of which is for the period from `start`, in UTC."""
    series = ""
    for site, values in sites.items():
        end = pd.Timestamp(start) + pd.Timedelta(minutes=minutes * len(values))
        points = "".join(
            f"<Point><position>{position}</position><quantity>{value}</quantity></Point>\n"
            for position, value in enumerate(values, start=1)
            if value is not None
        )
        series += (
            f"<TimeSeries><mRID>{site}</mRID><measurement_Unit.name>MAW</measurement_Unit.name><Period>"
            f"<timeInterval><start>{pd.Timestamp(start):%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end>"
            f"</timeInterval><resolution>PT{minutes}M</resolution>\n{points}</Period></TimeSeries>\n"
        )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<Schedule_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2">\n'
        f"<mRID>document</mRID><createdDateTime>{pd.Timestamp(created):%Y-%m-%dT%H:%M:%SZ}</createdDateTime>\n"
        f"{series}</Schedule_MarketDocument>\n"
    )
