"""The load in the formats other than EDIFACT, laid out as the hubs' own files are."""

import io
import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta

import xlsxwriter

from benchmarks.speed.load import COLLECTOR, OPERATOR, QUARTERS, Values, kwh

_ACTIVE_ENERGY = "8716867000030"
_QUARTER = timedelta(minutes=15)


def _utc(instant: datetime) -> str:
    return f"{instant.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _series(values: Values) -> Iterator[tuple[str, list[str], list[bool]]]:
    for point, wh, estimated in zip(values.points, values.wh.tolist(), values.is_estimated.tolist(), strict=True):
        yield point, list(map(kwh, wh)), estimated


def json_strings(values: Values) -> bytes:
    common = {"start": values.start.isoformat(), "resolution": "PT15M"}
    entries = [
        {"point": point, **common, "kwh": figures}
        | ({"quality": ["estimated" if each else "measured" for each in estimated]} if any(estimated) else {})
        for point, figures, estimated in _series(values)
    ]
    head = {"id": values.name(), "sender": COLLECTOR, "created": values.created().isoformat()}
    return json.dumps(head | {"values": entries}).encode()


def json_numbers(values: Values) -> bytes:
    return re.sub(rb'"([0-9]+\.[0-9]+)"', rb"\1", json_strings(values))


def _element(depth: int, tag: str, *content: str) -> str:
    """A text, or elements, which get a line each. `tag` may have attributes."""
    name, indent = tag.split()[0], "    " * depth
    inside = f"\n{''.join(content)}{indent}" if content[0].endswith("\n") else content[0]
    return f"{indent}<{tag}>{inside}</{name}>\n"


def _tree(depth: int, prefix: str, content: dict[str, object]) -> str:
    return "".join(
        _element(depth, f"{prefix}:{tag}", _tree(depth + 1, prefix, inner) if isinstance(inner, dict) else str(inner))
        for tag, inner in content.items()
    )


def _xml(values: Values, document: str, series: str, measured: str, estimated: str) -> bytes:
    """Fill templates. A line that is just `...` stands for the series, and in a series for its values."""
    common = {"id": values.name(), "created": _utc(values.created()), "area": values.area}
    common |= {"start": _utc(values.start), "end": _utc(values.start + timedelta(days=1))}
    parts = []
    for number, (point, figures, flags) in enumerate(_series(values), 1):
        rows = enumerate(zip(figures, flags, strict=True), 1)
        inside = "".join((estimated if flag else measured).format(place, figure) for place, (figure, flag) in rows)
        parts.append(series.format(number=number, point=point, **common).replace("...\n", inside))
    text = document.format(**common).replace("...\n", "".join(parts))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'.encode()


def cim(values: Values) -> bytes:
    root = (
        'cim:NotifyValidatedMeasureData_MarketDocument xmlns:cim="urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1"'
    )
    header: dict[str, object] = {
        "mRID": "{id}",
        "type": "E66",
        "businessSector.type": 23,
        'sender_MarketParticipant.mRID codingScheme="A10"': COLLECTOR,
        'receiver_MarketParticipant.mRID codingScheme="A10"': OPERATOR,
        "createdDateTime": "{created}",
    }
    heading: dict[str, object] = {
        "mRID": "{id}-{number}",
        'marketEvaluationPoint.mRID codingScheme="A10"': "{point}",
        "marketEvaluationPoint.type": "E17",
        "registration_DateAndOrTime.dateTime": "{created}",
        "product": _ACTIVE_ENERGY,
        "quantity_Measure_Unit.name": "KWH",
    }
    period = _tree(3, "cim", {"resolution": "PT15M", "timeInterval": {"start": "{start}", "end": "{end}"}})
    return _xml(
        values,
        _element(0, root, _tree(1, "cim", header), "...\n"),
        _element(1, "cim:Series", _tree(2, "cim", heading), _element(2, "cim:Period", period, "...\n")),
        *(_tree(3, "cim", {"Point": {"position": "{}", "quantity": "{}", "quality": code}}) for code in ("A04", "A03")),
    )


def ebix(values: Values) -> bytes:
    root = 'ns0:DK_MeteredDataTimeSeries xmlns:ns0="un:unece:260:data:EEM-DK_MeteredDataTimeSeries:v3"'
    header = {"Identification": "{id}", "Creation": "{created}", "SenderEnergyParty": {"Identification": COLLECTOR}}
    listed = ' listAgencyIdentifier="260"'
    heading: dict[str, object] = {
        "Identification": "{id}-{number}",
        'Function listAgencyIdentifier="6"': 9,
        "ObservationTimeSeriesPeriod": _PERIOD,
        "IncludedProductCharacteristic": {"Identification": _ACTIVE_ENERGY, f"UnitType{listed}": "KWH"},
        "DetailMeasurementMeteringPointCharacteristic": {f"TypeOfMeteringPoint{listed}": "E17"},
        "MeteringPointDomainLocation": _POINT,
    }
    inner = ({"Position": "{}", "EnergyQuantity": "{}", f"QuantityQuality{listed}": code} for code in ("E01", "56"))
    return _xml(
        values,
        _element(0, root, _tree(1, "ns0", {"HeaderEnergyDocument": header}), "...\n"),
        _element(1, "ns0:PayloadEnergyTimeSeries", _tree(2, "ns0", heading), "...\n"),
        *(_tree(2, "ns0", {"IntervalEnergyObservation": each}) for each in inner),
    )


_PERIOD = {"ResolutionDuration": "PT15M", "Start": "{start}", "End": "{end}"}
_POINT = {'Identification schemeAgencyIdentifier="9"': "{point}"}
_PRODUCT = {'Identification schemeAgencyIdentifier="9"': _ACTIVE_ENERGY, "UnitType": "kWh"}
_HEADER: dict[str, object] = {
    "Identification": "{id}",
    "Creation": "{created}",
    "JuridicalSenderEnergyParty": {"Identification": COLLECTOR},
}


def elhub(values: Values) -> bytes:
    root = (
        'rsm:CollectedData xmlns:rsm="urn:no:elhub:emif:metering:CollectedData:v2" '
        'xmlns:abie="urn:no:elhub:emif:common:AggregatedBusinessInformationEntities:v2"'
    )
    heading: dict[str, object] = {
        "Identification": "{id}-{number}",
        "RegistrationDateTime": "{created}",
        "ObservationPeriodTimeSeriesPeriod": _PERIOD,
        "ProductIncludedProductCharacteristics": _PRODUCT,
        "MPDetailMeasurementMeteringPointCharacteristic": {"Direction": "Out"},
        "MeteringPointUsedDomainLocation": _POINT,
    }
    tags = "Metered", 'Estimated Quality="56" EstimationCode="E001" ValidationCode="V002"'
    return _xml(
        values,
        _element(0, root, _element(1, "rsm:Header", _tree(2, "abie", _HEADER)), "...\n"),
        _element(1, "rsm:PayloadEnergyTimeSeries", _tree(2, "abie", heading), "...\n"),
        *(_tree(2, "abie", {'Observation Sequence="{}"': {tag: "{}"}}) for tag in tags),
    ).replace(b"    ", b"\t")


def datahub(values: Values) -> bytes:
    root = (
        'm:EnergyTimeSeriesMessage xmlns:m="urn:fi:Datahub:mif:metering:E66_EnergyTimeSeries:v1" '
        'xmlns:s="urn:fi:Datahub:mif:metering:E66_EnergyTimeSeries:elements:v1" '
        'xmlns:h="urn:fi:Datahub:mif:common:HDR_Header:elements:v1"'
    )
    heading: dict[str, object] = {
        "UniqueIdentification": "{id}-{number}",
        "ObservationPeriodTimeSeriesPeriod": _PERIOD,
        "ProductIncludedProductCharacteristic": _PRODUCT,
        "MPDetailMeasurementMeteringPointCharacteristic": {"MeteringPointType": "F01"},
        "MeteringPointUsedDomainLocation": _POINT,
        "MeteringGridAreaUsedDomainLocation": {"Identification": "{area}"},
    }
    header = _element(2, "m:Header", _tree(3, "h", _HEADER))
    return _xml(
        values,
        _element(0, root, _element(1, "m:EnergyTimeSeries", header, "...\n")),
        _element(2, "m:Transaction", _tree(3, "s", heading), "...\n"),
        *(_tree(3, "s", {"OBS": {"SEQ": "{}", "EOBS": {"QTY": "{}"} | more}}) for more in ({}, {"QQ": "99"})),
    )


def _starts(values: Values) -> list[datetime]:
    return [values.start.astimezone(UTC) + quarter * _QUARTER for quarter in range(QUARTERS)]


def datahub_csv(values: Values) -> bytes:
    """Fingrid Datahub's export: a row per value."""
    lines = ["Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu\r\n"]
    starts = list(map(_utc, _starts(values)))
    for point, figures, flags in _series(values):
        lines += (
            f"{point};{_ACTIVE_ENERGY};PT15M;kWh;BN01;{start};{figure}000;{'Arvioitu' if flag else 'OK'}\r\n"
            for start, figure, flag in zip(starts, figures, flags, strict=True)
        )
    return "".join(lines).replace(".", ",").encode("utf-8-sig")


def workbook(values: Values) -> bytes:
    """A row per value, with times and figures as Excel's numbers."""
    file, starts = io.BytesIO(), _starts(values)
    options = {"in_memory": True, "remove_timezone": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    with xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ("point", "start (UTC)", "kwh", "quality"))
        for series, (point, figures, flags) in enumerate(_series(values)):
            for row, (start, figure, flag) in enumerate(
                zip(starts, figures, flags, strict=True), series * QUARTERS + 1
            ):
                sheet.write_string(row, 0, point)
                sheet.write_datetime(row, 1, start)
                sheet.write_number(row, 2, float(figure))
                sheet.write_string(row, 3, "estimated" if flag else "measured")
    return file.getvalue()


WRITERS: dict[str, Callable[[Values], bytes]] = {
    "JSON with strings": json_strings,
    "JSON with numbers": json_numbers,
    "CIM XML": cim,
    "ebIX XML": ebix,
    "Elhub XML": elhub,
    "Datahub XML": datahub,
    "CSV": datahub_csv,
    ".xlsx": workbook,
}
