"""An area's sums as eSett takes them (ebIX E31). Not checked against eSett's schemas."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from kvart.domain.energy import Energies
from kvart.domain.integers import Quarter
from kvart.formats.xml.meter_values import ACTIVE_ENERGY
from kvart.formats.xml.writing import DECLARATION, DocumentHead, branch, leaf, period

ESETT = "44X-00000000004B"

DocumentKind = Literal["consumption", "exchange"]

_ROOTS = {
    "consumption": "AggregatedDataPerMGAForSettlementForSettlementResponsible",
    "exchange": "AggregatedDataPerNeighboringGridForSettlementForSettlementResponsible",
}
_BUSINESS_TYPES = {"consumption": "A04", "losses": "A15"}
_QUALITY_CODES = {"estimated": "56", "incomplete": "21"}
_EBIX, _NORDIC, _GS1, _EIC = "260", "330", "9", "305"


class AreaSum(NamedTuple):
    """One series of an area's sums, by the quarter."""

    kind: Literal["consumption", "losses", "exchange"]
    area: str
    # The supplier or, for exchange, the neighbouring area.
    other: str | None
    start: Quarter
    # In whole Wh. Consumption, losses and inflow are positive.
    micro_kwh: Energies
    quality: Iterable[str]


def write_area_sums(head: DocumentHead, kind: DocumentKind, sums: Iterable[AreaSum]) -> Iterator[str]:
    root = _ROOTS[kind]
    yield f'{DECLARATION}<{root} xmlns="un:unece:260:data:EEM-{root}">\n'
    yield branch(
        "Header",
        leaf("Identification", head.id),
        _code("DocumentType", "E31", _EBIX),
        leaf("Creation", head.created_text),
        _named("SenderEnergyParty", head.sender),
        _named("RecipientEnergyParty", ESETT),
    )
    yield branch(
        "ProcessEnergyContext",
        _code("EnergyBusinessProcess", "E44", _EBIX),
        _code("EnergyBusinessProcessRole", "DDX", _NORDIC),
        _code("EnergyIndustryClassification", "23", _NORDIC),
    )
    qualities = {name: _code("QuantityQuality", code, _NORDIC) for name, code in _QUALITY_CODES.items()}
    for number, series in enumerate(sums, 1):
        yield f"\n<PayloadEnergyTimeSeries>{''.join(_heading(head, number, series))}\n"
        # What leaves the area's grid is negative.
        signed = series.micro_kwh if series.kind == "exchange" else -series.micro_kwh
        for position, (wh, quality) in enumerate(zip((signed // 1000).tolist(), series.quality, strict=True), 1):
            yield (
                f"<ObservationIntervalObservationPeriod><Sequence>{position}</Sequence>"
                f"<ObservationDetailEnergyObservation><EnergyQuantity>{_kwh(wh)}</EnergyQuantity>"
                f"{qualities.get(quality, '')}</ObservationDetailEnergyObservation>"
                "</ObservationIntervalObservationPeriod>\n"
            )
        yield "</PayloadEnergyTimeSeries>"
    yield f"\n</{root}>\n"


def _heading(head: DocumentHead, number: int, sums: AreaSum) -> Iterator[str]:
    is_exchange = sums.kind == "exchange"
    yield leaf("Identification", f"{head.id}-{number}")
    yield leaf("RegistrationDateTime", head.created_text)
    yield period("PT15M", sums.start, sums.start + len(sums.micro_kwh))
    if sums.other and not is_exchange:
        yield _named("BalanceSupplierInvolvedEnergyParty", sums.other)
    product = leaf("Identification", ACTIVE_ENERGY, schemeAgencyIdentifier=_GS1)
    yield branch("ProductIncludedProductCharacteristic", product, _code("UnitType", "KWH", _NORDIC))
    details = [_code("MeteringPointType", "E20" if is_exchange else "E17", _EBIX)]
    if not is_exchange:
        details += (
            _code("SettlementMethodType", "E02", _EBIX),
            _code("BusinessType", _BUSINESS_TYPES[sums.kind], _NORDIC),
        )
    yield branch("MPDetailMeasurementMeteringPointCharacteristic", *details)
    yield _named("MeteringGridAreaUsedDomainLocation", sums.area)
    if is_exchange:
        yield _named("InAreaUsedDomainLocation", sums.area)
        if sums.other:
            yield _named("OutAreaUsedDomainLocation", sums.other)


def _kwh(wh: int) -> str:
    sign = "-" if wh < 0 else ""
    return f"{sign}{abs(wh) // 1000}.{abs(wh) % 1000:03}"


def _code(name: str, code: str, agency: str) -> str:
    return leaf(name, code, listAgencyIdentifier=agency)


def _named(name: str, id: str) -> str:
    agency = _agency(id)
    scheme = {"schemeIdentifier": "SVK"} if agency == _EBIX else {}
    return branch(name, leaf("Identification", id, schemeAgencyIdentifier=agency, **scheme))


def _agency(id: str) -> str:
    """Tell who gave an id out: GS1's have 13 digits and EIC's 16 characters. Any other is taken for Swedish."""
    if len(id) == 13 and id.isdigit():
        return _GS1
    return _EIC if len(id) == 16 else _EBIX
