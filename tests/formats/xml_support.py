"""Small documents of each dialect, composed from the formats' descriptions."""

from kvart.formats.reading import read_message
from tests.formats.support import POINT

START, END = "2026-09-01T00:00Z", "2026-09-01T01:00Z"
CREATED = "2026-09-02T06:00:00Z"
CIM_NAMESPACE = "urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1"


def tags(**texts):
    """A double underscore stands for a point in the name, and None leaves the element out."""
    named = ((name.replace("__", "."), text) for name, text in texts.items() if text is not None)
    return "".join(f"<{name}>{text}</{name}>" for name, text in named)


def _period(points, start, end, resolution):
    return tags(Period=tags(resolution=resolution, timeInterval=tags(start=start, end=end)) + "\n".join(points))


def _market_document(root, namespace, series, **header):
    head = tags(mRID="D1", sender_MarketParticipant__mRID="80001", createdDateTime=CREATED, **header)
    return "\n".join([f'<{root} xmlns="{namespace}">{head}', *series, f"</{root}>"]).encode()


def cim_point(position, quantity, quality=None):
    return tags(Point=tags(position=position, quantity=quantity, quality=quality))


def cim_series(*values, start=START, end=END, resolution="PT15M", **changes):
    """A value is a quantity or a whole `Point`."""
    points = [each if "<" in each else cim_point(n, each) for n, each in enumerate(values or "1234", 1)]
    heading = {
        "marketEvaluationPoint__mRID": POINT,
        "marketEvaluationPoint__type": "E17",
        "quantity_Measure_Unit__name": "KWH",
    }
    return tags(Series=tags(**heading | changes) + _period(points, start, end, resolution))


def cim(*series):
    return _market_document("NotifyValidatedMeasureData_MarketDocument", CIM_NAMESPACE, series or [cim_series()])


def price_series(prices, start=START, end=END, resolution="PT15M", **changes):
    points = [tags(Point=tags(position=position, price__amount=price)) for position, price in prices.items()]
    heading = {
        "in_Domain__mRID": "10Y1001A1001A46L",
        "currency_Unit__name": "EUR",
        "price_Measure_Unit__name": "MWH",
        "curveType": "A03",
    }
    return tags(TimeSeries=tags(**heading | changes) + _period(points, start, end, resolution))


def prices(*series, type="A44"):
    namespace = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:0"
    return _market_document("Publication_MarketDocument", namespace, series, type=type)


def datahub(*observations, unit="kWh", kind="F01", more=""):
    """Each observation is the content of an `EOBS`."""
    series = tags(
        MeteringPointUsedDomainLocation=tags(Identification=POINT),
        MPDetailMeasurementMeteringPointCharacteristic=tags(MeteringPointType=kind),
        ProductIncludedProductCharacteristic=tags(Identification="8716867000030", UnitType=unit),
        ObservationPeriodTimeSeriesPeriod=tags(ResolutionDuration="PT15M", Start=START, End=END),
    )
    series += more + "".join(tags(OBS=tags(SEQ=n, EOBS=each)) for n, each in enumerate(observations, 1))
    header = tags(Identification="D1", Creation=CREATED, JuridicalSenderEnergyParty=tags(Identification="80001"))
    content = tags(Header=_prefixed(header, "h"), Transaction=_prefixed(series, "s"))
    return (
        '<EnergyTimeSeriesMessage xmlns="urn:fi:Datahub:mif:metering:E66_EnergyTimeSeries:v1"'
        ' xmlns:s="urn:fi:Datahub:mif:metering:E66_EnergyTimeSeries:elements:v1"'
        ' xmlns:h="urn:fi:Datahub:mif:common:HDR_Header:elements:v1">'
        f"{tags(EnergyTimeSeries=content)}</EnergyTimeSeriesMessage>"
    ).encode()


def _prefixed(text, prefix):
    return text.replace("<", f"<{prefix}:").replace(f"<{prefix}:/", f"</{prefix}:")


def mscons(*details, offset="DTM+ZZZ:0:805", type="MSCONS:D:96A:ZZ:E2FI01"):
    header = ["BGM+7+D1+9+NA", "DTM+137:202609020600:203", offset, "NAD+FR+80001", "UNS+D", "NAD+XX"]
    return type, "'".join(filter(None, [*header, *details])).split("'")


def mscons_line(*quantities, unit="KWH", first_hour=0):
    """Hours in a row of 1 September 2026. A quantity is its qualifier and its figure, as in `136:1.5`."""
    values = [
        f"QTY+{quantity}'DTM+324:20260901{hour:02}0020260901{hour + 1:02}00:Z13"
        for hour, quantity in enumerate(quantities, first_hour)
    ]
    return "'".join(["LIN+1++1008:::SLY", f"MEA+AAZ++{unit}", *values])


def document_of(body):
    (document,) = read_message(body).documents
    return document
