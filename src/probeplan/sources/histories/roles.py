"""What a column's header suggests that it holds. For most roles, its cells must then agree."""

from __future__ import annotations

import re
from itertools import chain

from probeplan.sources.tables import cells
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS

_TIME = re.compile(
    r"(date|time|datetime|timestamp|elapsed(time)?)(s|ms|sec|min|h|hr|hours|d|days|(utc|gmt)\d*|local|lst)?"
    r"|(year|month|week|day|hour|minute|second)s?|dayofyear|julianday|period|datum|zeit|uhrzeit|fecha|hora|tijd"
    r"|yyyymmdd(hh)?|messdatum|last(changed|updated)|unixtime|epoch|tmstamp"
    r"|weekday|weekend|dayof(week|month)|weekofyear|hourofday"
)
# These could also be the codes of sites, so they count only above whole numbers.
DATE_PARTS = (
    ("year", "yr", "yyyy", "jahr", "jaar", "ano", "año", "anno", "annee", "année"),
    ("month", "mo", "mm", "monat", "maand", "mes", "mês", "mese", "mois"),
    ("day", "dy", "dd", "tag", "dag", "dia", "día", "giorno", "jour"),
)
HOUR = ("hour", "hr", "hh", "stunde", "uur", "heure", "ora", "he", "hourending")
SHORT_TIME = (*chain(*DATE_PARTS), *HOUR, "doy", "yday", "wday", "jday", "quarter", "season", "holiday")
MINUTE, ZONE = ("minute",), ("tzcd", "tz", "timezone", "utcoffset")
ROW_LABELS = (
    "",
    "index",
    "id",
    "row",
    "rownames",
    "site",
    "plot",
    "sample",
    "event",
    "case",
    "run",
    "trial",
    "survey",
    "obs",
)
STATISTICS = ("sd", "std", "stdev", "stddev", "se", "count", "min", "max")
COUNTERS = ("record", "recno", "recnbr", "no", "nr", "n", "seq", "sequence", "counter", "entryid", "line", "scan")

# Of several such columns, that with the most distinct names is taken. This order breaks ties.
PLACES = (
    "site", "station", "siteid", "stationid", "siteno", "stn", "stationsid", "sitecode", "stationcode", "staid",
    "stationnumber", "sitenumber", "aqsid", "gauge", "node", "location", "locationid", "monitoringlocationid",
    "monitoringlocationidentifier", "sitename", "stationname", "locationname", "wellid", "wellname", "estacion",
)  # fmt: skip
SENSORS = (
    "sensor", "sensorid", "sensorsid", "entityid", "statisticid", "device", "deviceid", "logger", "species", "variable",
    "name", "id",
)  # fmt: skip
AQS_SITE = ("statecode", "countycode", "sitenum")
VALUES = (
    "value", "reading", "result", "outcome", "measurement", "observation", "present", "state", "datavalue",
    "samplemeasurement", "arithmeticmean", "resultmeasurevalue",
)  # fmt: skip
# Rows that differ in one of these are of different things, and must never be pooled.
QUANTITIES = (
    "parameter", "parametername", "param", "variable", "pollutant", "element", "datatype", "measurand", "metric",
    "field", "quantity", "characteristicname", "unit", "units", "unitsofmeasure", "unitofmeasurement", "sampleduration",
    "species", "constituent", "analyte", "determinand", "magnitud",
)  # fmt: skip
# These tell a station's instruments or ways of sampling apart, and never name stations.
_OF_AN_INSTRUMENT = re.compile(r"^poc$|param|method|instrument|source|filter|status|quality")

_FLAG_WORDS = {
    "flag",
    "flags",
    "qc",
    "qa",
    "qn",
    "quality",
    "status",
    "cd",
    "attributes",
    "qualifier",
    "unit",
    "units",
    "eor",
    "valid",
}
_CODE_WORDS = {"id", "code", "fips", "poc", "zip", "serial", "stn"}
_ABOUT_A_SITE = re.compile(r"(site|station)?(elev(ation)?|alt(itude)?|hoehe)m?")
_UPKEEP = re.compile(
    r"(?i)^(batt|ptemp|panel.?t|rssi|coupler|host.connect|stopped|end.of.file|button|power.warn|safe.shutdown)"
    r"|obs\w*.count|percent.complete|observation.percent|^percent$|^mdl$|^uncertainty$"
)


def bare_key(header: str) -> str:
    """As `cells.key`, but without a unit in brackets. Times and axes go by this; names of sites by the whole header."""
    return cells.key(cells.without_unit(header))


def names_time(header: str) -> bool:
    return bool(_TIME.fullmatch(bare_key(header)))


def axis(header: str) -> str | None:
    """x or y, if it names a coordinate."""
    name = re.sub(r"^(site|station|geo|decimal|dec)|(va|deg|dd)$", "", bare_key(header))
    return "x" if name in (*X_HEADERS, "laenge") else "y" if name in (*Y_HEADERS, "breite") else None


def is_latitude(header: str) -> bool:
    return axis(header) == "y" and ("lat" in bare_key(header) or "breite" in bare_key(header))


def describes_a_site(header: str) -> bool:
    return bool(axis(header) or _ABOUT_A_SITE.fullmatch(bare_key(header)))


def describes_an_instrument(header: str) -> bool:
    return bool(_OF_AN_INSTRUMENT.search(bare_key(header)))


def is_flag(header: str) -> bool:
    return not _FLAG_WORDS.isdisjoint(_words(header))


def is_code(header: str) -> bool:
    return bool(words := _words(header)) and words[-1] in _CODE_WORDS


def is_upkeep(header: str) -> bool:
    """A logger's battery or log of events, or a count of the readings behind a value."""
    return bool(_UPKEEP.search(header))


def quantity(header: str) -> str:
    """A header without the serial numbers that HOBO loggers add to it."""
    return re.sub(r"\s*\((?:LGR|SEN) S/N.*", "", header)


def _words(header: str) -> list[str]:
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", cells.without_unit(header))]
