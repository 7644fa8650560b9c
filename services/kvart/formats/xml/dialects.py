"""The dialects of meter values: where each keeps a fact, and what its codes mean."""

from collections.abc import Callable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.formats.xml.nodes import Node, one_of
from kvart.formats.xml.stream import Layout

DATAHUB_MESSAGE = "urn:fi:Datahub:mif:metering:E66_EnergyTimeSeries:v1"
DATAHUB_SERIES = "urn:fi:Datahub:mif:metering:E66_EnergyTimeSeries:elements:v1"
DATAHUB_HEADER = "urn:fi:Datahub:mif:common:HDR_Header:elements:v1"
DATAHUB_CONTEXT = "urn:fi:Datahub:mif:common:PEC_ProcessEnergyContext:elements:v1"

_INDUSTRY = "ProcessEnergyContext/EnergyIndustryClassification"
_FLAG = one_of({"true": True, "1": True, "false": False, "0": False})


@dataclass(frozen=True, slots=True, kw_only=True)
class Dialect:
    """Where a dialect keeps each fact about a series.

    Paths are from the series, but those of the times are from its period. An empty one is not in the dialect.
    """

    layout: Layout
    # Where its days and months begin.
    zone: ZoneInfo
    point: str
    product: str
    unit: str
    resolution: str
    start: str
    stop: str
    position: str
    # The elements that may hold a value's figure.
    figures: tuple[str, ...]
    # Returns the path of a value's figure, and its quality.
    observe: Callable[[Node], tuple[str, int]]
    kind: str = ""
    direction: str = ""
    registered: str = ""
    function: str = ""
    area: str = ""
    source: str = ""
    sink: str = ""


def _is_flagged(value: Node, path: str) -> bool:
    return path in value.texts and value.optional(path, _FLAG) is not False


def _quality(value: Node, path: str, parse: Callable[[str], int]) -> int:
    return value.read(path, parse) if value.get(path) else MEASURED


_CIM_QUALITY = one_of({"A02": MISSING, "A03": ESTIMATED, "A04": MEASURED, "A05": ESTIMATED, "A06": ESTIMATED})


def _cim_value(value: Node) -> tuple[str, int]:
    value.allow_only(("position", "quantity", "quality"))
    quality = _quality(value, "quality", _CIM_QUALITY)
    return "quantity", quality if value.get("quantity") else MISSING


CIM = Dialect(
    layout=Layout(
        ("urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1",),
        "NotifyValidatedMeasureData_MarketDocument",
        "Series",
        ("Point",),
        "Period",
        id="mRID",
        sender="sender_MarketParticipant.mRID",
        created="createdDateTime",
        industry="businessSector.type",
    ),
    zone=ZoneInfo("Europe/Copenhagen"),
    point="marketEvaluationPoint.mRID",
    kind="marketEvaluationPoint.type",
    registered="registration_DateAndOrTime.dateTime",
    source="out_Domain.mRID",
    sink="in_Domain.mRID",
    product="product",
    unit="quantity_Measure_Unit.name",
    resolution="resolution",
    start="timeInterval/start",
    stop="timeInterval/end",
    position="position",
    figures=("quantity",),
    observe=_cim_value,
)

_EBIX_QUALITY = one_of({"E01": MEASURED, "36": MEASURED, "56": ESTIMATED, "D01": ESTIMATED})


def _ebix_value(value: Node) -> tuple[str, int]:
    value.allow_only(("Position", "EnergyQuantity", "QuantityMissing", "QuantityQuality"))
    quality = _quality(value, "QuantityQuality", _EBIX_QUALITY)
    return "EnergyQuantity", MISSING if _is_flagged(value, "QuantityMissing") else quality


EBIX = Dialect(
    layout=Layout(
        ("un:unece:260:data:EEM-DK_MeteredDataTimeSeries:v3",),
        "DK_MeteredDataTimeSeries",
        "PayloadEnergyTimeSeries",
        ("IntervalEnergyObservation",),
        None,
        id="HeaderEnergyDocument/Identification",
        sender="HeaderEnergyDocument/SenderEnergyParty/Identification",
        created="HeaderEnergyDocument/Creation",
        industry=_INDUSTRY,
    ),
    zone=ZoneInfo("Europe/Copenhagen"),
    point="MeteringPointDomainLocation/Identification",
    kind="DetailMeasurementMeteringPointCharacteristic/TypeOfMeteringPoint",
    function="Function",
    product="IncludedProductCharacteristic/Identification",
    unit="IncludedProductCharacteristic/UnitType",
    resolution="ObservationTimeSeriesPeriod/ResolutionDuration",
    start="ObservationTimeSeriesPeriod/Start",
    stop="ObservationTimeSeriesPeriod/End",
    position="Position",
    figures=("EnergyQuantity",),
    observe=_ebix_value,
)

# Elhub's figure for a whole period, the dial's reading that can stand in its place, and its taking back.
VOLUME = "ProfiledObservation"
METER_INDEX = "MeterIndex"
WITHDRAWN = "Withdrawn"

_ELHUB_QUALITIES = {
    "Metered": MEASURED,
    **dict.fromkeys(("Estimated", "Temporary", "Calculated", "Stipulated"), ESTIMATED),
    WITHDRAWN: MISSING,
}


def _elhub_value(value: Node) -> tuple[str, int]:
    value.allow_only(("@Sequence", *_ELHUB_QUALITIES))
    names = [name for name in value.texts if name in _ELHUB_QUALITIES]
    if len(names) != 1:
        raise value.fault(f"it must hold exactly one of {', '.join(_ELHUB_QUALITIES)}")
    if names[0] == WITHDRAWN:
        if not _is_flagged(value, WITHDRAWN):
            raise value.fault(f"{WITHDRAWN} is false, and there is no figure")
        return "", MISSING
    if names[0] != "Calculated" and value.get(names[0]).startswith("-") and value.get(names[0]).strip("-0."):
        raise value.fault(f"{names[0]} is negative, which only Calculated may be")
    return names[0], _ELHUB_QUALITIES[names[0]]


def _elhub(root: str) -> Dialect:
    return Dialect(
        layout=Layout(
            (
                f"urn:no:elhub:emif:metering:{root}:v2",
                "urn:no:elhub:emif:common:AggregatedBusinessInformationEntities:v2",
            ),
            root,
            "PayloadEnergyTimeSeries",
            ("Observation", VOLUME),
            None,
            id="Header/Identification",
            sender="Header/JuridicalSenderEnergyParty/Identification",
            created="Header/Creation",
            industry=_INDUSTRY,
        ),
        zone=ZoneInfo("Europe/Oslo"),
        point="MeteringPointUsedDomainLocation/Identification",
        direction="MPDetailMeasurementMeteringPointCharacteristic/Direction",
        registered="RegistrationDateTime",
        product="ProductIncludedProductCharacteristics/Identification",
        unit="ProductIncludedProductCharacteristics/UnitType",
        resolution="ObservationPeriodTimeSeriesPeriod/ResolutionDuration",
        start="ObservationPeriodTimeSeriesPeriod/Start",
        stop="ObservationPeriodTimeSeriesPeriod/End",
        position="@Sequence",
        figures=tuple(name for name in _ELHUB_QUALITIES if name != WITHDRAWN),
        observe=_elhub_value,
    )


_DATAHUB_QUALITY = one_of({"Z01": MEASURED, **dict.fromkeys(("Z02", "Z04", "99", "21", "56"), ESTIMATED)})


def _datahub_value(value: Node) -> tuple[str, int]:
    value.allow_only(("SEQ", "EOBS/QTY", "EOBS/QQ", "EOBS/QM"))
    quality = _quality(value, "EOBS/QQ", _DATAHUB_QUALITY)
    return "EOBS/QTY", MISSING if _is_flagged(value, "EOBS/QM") else quality


DATAHUB = Dialect(
    layout=Layout(
        (DATAHUB_MESSAGE, DATAHUB_SERIES, DATAHUB_HEADER, DATAHUB_CONTEXT),
        "EnergyTimeSeriesMessage",
        "Transaction",
        ("OBS",),
        None,
        id="EnergyTimeSeries/Header/Identification",
        sender="EnergyTimeSeries/Header/JuridicalSenderEnergyParty/Identification",
        created="EnergyTimeSeries/Header/Creation",
        industry=f"EnergyTimeSeries/{_INDUSTRY}",
    ),
    zone=ZoneInfo("Europe/Helsinki"),
    point="MeteringPointUsedDomainLocation/Identification",
    kind="MPDetailMeasurementMeteringPointCharacteristic/MeteringPointType",
    area="MeteringGridAreaUsedDomainLocation/Identification",
    source="OutAreaUsedDomainLocation/Identification",
    sink="InAreaUsedDomainLocation/Identification",
    product="ProductIncludedProductCharacteristic/Identification",
    unit="ProductIncludedProductCharacteristic/UnitType",
    resolution="ObservationPeriodTimeSeriesPeriod/ResolutionDuration",
    start="ObservationPeriodTimeSeriesPeriod/Start",
    stop="ObservationPeriodTimeSeriesPeriod/End",
    position="SEQ",
    figures=("QTY",),
    observe=_datahub_value,
)

DIALECTS = (CIM, EBIX, _elhub("CollectedData"), _elhub("NotifyValidatedDataForBillingEnergy"), DATAHUB)
