"""The same readings in the layouts that agencies, loggers and dashboards publish. The numbers are made up."""

import shlex

import numpy as np
import pandas
import pytest
from sources.histories.test_layouts import field

import probeplan
from probeplan import InputError

VALUES = field(3, 48, seed=3)[1].round(1)
DAYS = pandas.date_range("2021-01-01", periods=48)
HOURS = pandas.date_range("2021-01-14", periods=48, freq="h")
HOUR = pandas.Timedelta(hours=1)


def long(header, line, times=DAYS):
    return (
        header
        + "\n"
        + "".join(line(k, t, v) + "\n" for k in range(3) for t, v in zip(times, VALUES[:, k], strict=True))
    )


def wide(header, line, times=HOURS):
    return header + "\n" + "".join(line(i, t, VALUES[i]) + "\n" for i, t in enumerate(times))


def hour_ending(t):
    return f"{t:%d-%m-%Y},{t.hour + 1:02}:00"


EPA_DAILY = long(
    '"Date","Source","Site ID","POC","Daily Max 8-hour Ozone Concentration","Units","Daily AQI Value",'
    '"Local Site Name","Daily Obs Count","Percent Complete","AQS Parameter Code","County FIPS Code","County",'
    '"Site Latitude","Site Longitude"',
    lambda k, t, v: (
        f'"{t:%m/%d/%Y}","AQS","06001000{k}","1","{v}","ppm","{int(2 * v)}","Place {k}","{17 - t.day % 2}",'
        f'"{100 - 6 * (t.day % 2)}.0","44201","00{k}","County {k}","37.{k}5","-122.{k}5"'
    ),
)
EPA_HOURLY = long(
    '"State Code","County Code","Site Num","Parameter Code","POC","Latitude","Longitude","Datum","Parameter Name",'
    '"Date Local","Time Local","Date GMT","Time GMT","Sample Measurement","Units of Measure","MDL","Uncertainty",'
    '"Qualifier","Method Code","Date of Last Change"',
    lambda k, t, v: (
        f'"01","00{k // 2}","001{k % 2}","44201",1,30.{k}5,-87.{k}5,"NAD83","Ozone",'
        f'"{t:%Y-%m-%d}","{t:%H:%M}",'
        f'"{t + 6 * HOUR:%Y-%m-%d}","{t + 6 * HOUR:%H:%M}",{v},"Parts per million",0.005,"","","087","2021-06-11"'
    ),
    HOURS,
)
NOAA = long(
    '"STATION","NAME","LATITUDE","LONGITUDE","ELEVATION","DATE","PRCP","PRCP_ATTRIBUTES","TMAX","TMAX_ATTRIBUTES"',
    lambda k, t, v: (
        f'"USW0001473{k}","TOWN {k}, NY US","40.{k}5","-73.{k}5","{k}3.4","{t:%Y-%m-%d}",'
        f'"{(7 * t.day + k) % 11 / 10}",",,W,2400","{v}",",,W"'
    ),
)
USGS = "# U.S. Geological Survey\n#\n" + "".join(
    f"# Data for site 0164650{k}\n#\nagency_cd\tsite_no\tdatetime\t6847{k}_00060_00003\t6847{k}_00060_00003_cd\n"
    "5s\t15s\t20d\t14n\t10s\n"
    + "".join(f"USGS\t0164650{k}\t{t:%Y-%m-%d}\t{v}\tA\n" for t, v in zip(DAYS, VALUES[:, k], strict=True))
    for k in range(3)
)
KNMI = long(
    "# BRON: KNMI\n#\n# STN         LON(east)   LAT(north)  ALT(m)      NAME\n"
    + "".join(f"# 2{k}0         4.{k}30       52.{k}71      -0.20       Plaats\n" for k in range(3))
    + "# TG        : Etmaalgemiddelde temperatuur\n# STN,YYYYMMDD,   TG\n#",
    lambda k, t, v: f"  2{k}0,{t:%Y%m%d},{v:5}",
)
DWD = long(
    "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor",
    lambda k, t, v: f"{44 + 29 * k:11};{t:%Y%m%d%H};    3;{v:6};{60.0 + (5 * t.hour + k) % 17:6};eor",
    HOURS,
)
UK_AIR = wide(
    "Hourly data from a national network\nAll Data GMT hour ending\nStatus: V=Verified P=Provisionaly Verified\n"
    ",,Leeds Centre,,,York Bootham,,,Hull Freetown,,\nDate,Time" + ",Ozone,status,unit" * 3,
    lambda i, t, row: hour_ending(t) + "".join(f",{v},V,ugm-3" for v in row),
)
OPENAQ = long(
    "location_id,location_name,parameter,value,unit,datetimeUtc,datetimeLocal,timezone,latitude,longitude,"
    "country_iso,isMobile,isMonitor,owner_name,provider",
    lambda k, t, v: (
        f"217{k},Place {k},pm25,{v},µg/m³,{t:%Y-%m-%dT%H:%M:%S}+00:00,{t - 7 * HOUR:%Y-%m-%dT%H:%M:%S}-07:00,"
        f"America/Denver,35.{k}5,-106.{k}5,,,,Unknown,AirNow"
    ),
    HOURS,
)
CAMPBELL = wide(
    '"TOA5","Field","CR1000","1234","CR1000.Std.32","CPU:soil.CR1","5678","Hourly"\n'
    '"TIMESTAMP","RECORD","T_Avg(1)","T_Avg(2)","T_Avg(3)"\n"TS","RN","Deg C","Deg C","Deg C"\n"","","Avg","Avg","Avg"',
    lambda i, t, row: f'"{t}",{i + 812},' + ",".join(map(str, row)),
)
HOBO = wide(
    '"Plot Title: Pond"\n"#","Date Time, GMT-05:00",'
    + "".join(f'"Temp, °C (LGR S/N: 1099, SEN S/N: 200{k})",' for k in range(3))
    + '"Coupler Attached (LGR S/N: 1099)","End Of File (LGR S/N: 1099)"',
    lambda i, t, row: (
        f"{i + 1},{t:%m/%d/%y %I:%M:%S %p}," + ",".join(map(str, row)) + (",Logged,Logged" if i == 47 else ",,")
    ),
)
HOME = long(
    "entity_id,state,last_changed",
    lambda k, t, v: f"sensor.room_{k},{v},{t + pandas.Timedelta(seconds=3 * k + t.hour % 4):%Y-%m-%dT%H:%M:%S}.120Z",
    HOURS,
)
DASHBOARD = wide('"Time","Hall","Loft","Shed"', lambda i, t, row: f"{t}," + ",".join(f"{v} °C" for v in row))

EXPORTS = {
    "EPA daily": (EPA_DAILY, {"value": "Daily Max 8-hour Ozone Concentration"}, 37.05),
    "EPA hourly": (EPA_HOURLY, {"value": "Sample Measurement"}, 30.05),
    "NOAA": (NOAA, {"value": "TMAX"}, 40.05),
    "USGS": (USGS, {}, None),
    "KNMI": (KNMI, {}, None),
    "DWD": (DWD, {"value": "TT_TU"}, None),
    "UK-AIR": (UK_AIR, {}, None),
    "OpenAQ": (OPENAQ, {}, 35.05),
    "Campbell": (CAMPBELL, {}, None),
    "HOBO": (HOBO, {}, None),
    "entity states": (HOME, {}, None),
    "dashboard": (DASHBOARD, {}, None),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_readings_and_nothing_else(write, name):
    text, options, latitude = EXPORTS[name]
    problem = probeplan.load(write(text), "readings", **options)
    np.testing.assert_array_equal(problem.history.values, VALUES)
    assert latitude is None or problem.nodes.y[0] == latitude


@pytest.mark.parametrize("text", [EPA_DAILY, NOAA, DWD])
def test_several_quantities_are_a_question(write, text):
    with pytest.raises(InputError, match="value='"):
        probeplan.load(write(text), "readings")


def test_the_printed_command_leads_to_the_right_model(write, run):
    asked = run("plan", write(EPA_DAILY), "--from", "readings", "--budget", 1, "--json")
    commands = [line.strip() for line in asked.err.splitlines() if line.strip().startswith("probeplan plan")]
    assert asked.status == 2 and not any("POC" in line or "Code" in line for line in commands)
    followed = run(*shlex.split(commands[0])[1:])
    assert followed.json["measurements"][0]["node"] in ("060010000", "060010001", "060010002")
    assert followed.json["before"] == pytest.approx(VALUES.var(axis=0, ddof=1).max(), rel=0.05)
