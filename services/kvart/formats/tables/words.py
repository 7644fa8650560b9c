"""The words of tables in English, Swedish, Finnish and Norwegian, by the names that kvart has for them."""

from typing import TypeVar

from kvart.formats import fields
from kvart.formats.tables.cells import Cell, text_of, word_of

T = TypeVar("T")


def _by_word(**meanings: str) -> dict[str, str]:
    return {word.strip(): name for name, words in meanings.items() for word in [name, *words.split(",")]}


def meaning(cell: Cell, words: dict[str, T], expected: str) -> T:
    """Return what a cell's word means. Raises ValueError, which says what was `expected`."""
    try:
        return words[word_of(cell)]
    except KeyError:
        raise ValueError(f"{fields.quoted(text_of(cell))} is not {expected}") from None


_POINT = """point id, metering point, metering point id, gsrn, anläggning, anläggningsid, anläggnings id, mätpunkt,
    mätpunktsid, mätpunkts id, mätpunktens id, käyttöpaikka, käyttöpaikkatunnus, käyttöpaikan tunnus, mittauspiste,
    mittauspisteen tunnus, målepunkt, målepunktid, målepunkt id"""
_CONSUMPTION = """förbrukning, elförbrukning, användning, elanvändning, uttag, kulutus, sähkönkulutus,
    laskutettava kulutus, forbruk"""
_PRODUCTION = "produktion, elproduktion, inmatning, tuotanto, ylijäämätuotanto, produksjon"

SERIES_HEADINGS = _by_word(
    point=f"id, {_POINT}",
    start="""from, start time, starttime, timestamp, datetime, date time, period, mtu, från, starttid, tidpunkt,
        tidsperiod, datum och tid, alkuaika, alku, ajankohta, aikaleima, fra, frå""",
    date="day, datum, dag, päivä, päivämäärä, pvm, dato",
    time="hour, tid, timme, klockslag, aika, kello, kellonaika, tunti",
    to="end, end time, stop, till, slut, sluttid, loppuaika, loppu, til",
    resolution="upplösning, resoluutio, aika askel",
    energy="value, quantity, volume, energi, värde, mätvärde, mängd, kvantitet, volym, määrä, energia, arvo, volum",
    consumption=_CONSUMPTION,
    production=_PRODUCTION,
    unit="unit type, enhet, enhetstyp, yksikkö, yksikkötyyppi, eining",
    quality="status, kvalitet, laatu",
    registered="registration time, registrerad, registreringstidpunkt, rekisteröintiaika, registreringstidspunkt",
    direction="riktning, suunta, målenavn, målenamn",
    treated="reading type, lukeman tyyppi",
    price="spot price, day ahead price, pris, spotpris, hinta, spot hinta",
    currency="valuta, valuutta",
    zone="bidding zone, price area, elområde, prisområde, hinta alue, tarjousalue",
    unused="tuotteen tyyppi, product type, ulkolämpötila, lämpötila, temperature, temperatur",
)

ENTRY_HEADINGS = _by_word(
    point=_POINT,
    valid_from="giltig från, gäller från, från, startdatum, voimassa alkaen, alkaen, alkupäivä",
    valid_to="giltig till, gäller till, till, voimassa asti",
    area="grid area, nätområde, nätområdesid, nätavräkningsområde, område, mittausalue, verkkoalue",
    kind="slag, laji",
    settlement="avräkning, avräkningsmetod, selvitystapa",
    supplier="leverantör, elleverantör, elhandlare, myyjä, sähkönmyyjä",
    brp="balansansvarig, tasevastaava",
    capacity_kw="effekt kw, teho kw",
    annual_kwh="årsförbrukning kwh, vuosikulutus kwh",
    neighbour="neighbor, grannområde, naapurialue",
    direction="riktning, suunta",
    meter="mätare, mätarnummer, mittari",
    address="adress, anläggningsadress, osoite",
)

KINDS = _by_word(consumption=_CONSUMPTION, production=_PRODUCTION, exchange="utbyte, gränspunkt, rajapiste")
SETTLEMENTS = _by_word(daily="dygn, dygnsvis", monthly="månad, månadsvis, schablon", type_curve="tyyppikäyrä")
QUALITIES = _by_word(
    measured=", ok, uppmätt, mätt, mitattu, målt",
    estimated="beräknad, beräknat, uppskattad, uppskattat, estimerad, arvioitu, estimert, beregnet, berekna",
    missing="saknas, puuttuu, puuttuva, mangler",
    incomplete="ofullständig",
)
RESOLUTIONS = _by_word(
    pt15m="15 min, 15min, quarter, kvart, vartti",
    pt1h="pt60m, 60 min, 60min, 1 h, 1h, hour, timme, tunti",
    p1d="day, dygn, vuorokausi",
    p1m="month, månad, kuukausi",
)
BOOLEANS = {
    word: name == "true"
    for word, name in _by_word(true="1, yes, ja, sant, kyllä, tosi", false="0, no, nej, falskt, ei, epätosi").items()
}

NO_VALUE = ("", "null", "-", "–", "n/e", "n/a")
NO_VALUE_SENTENCE = "ei kulutustietoja"
TOTALS = ("total", "totalt", "sum", "summa", "yhteensä")

# The power of ten that turns a unit into micro-kWh.
ENERGY_UNITS = {"wh": 3, "kwh": fields.KWH, "mwh": fields.MWH, "gwh": fields.GWH}
REACTIVE_UNITS = ("varh", "kvarh", "mvarh")

# The currency, its words, and the power of ten that they are worth.
_MONEY = (("EUR", "eur €", 0), ("EUR", "c ct snt cent", -2), ("SEK", "sek", 0), ("SEK", "öre", -2))
# The currency, and the power of ten that gives its price per MWh.
PRICE_UNITS: dict[str, tuple[str | None, int]] = {
    f"{word}/{energy}": (currency, power + worth)
    for currency, words, worth in _MONEY
    for word in words.split()
    for energy, power in (("mwh", 0), ("kwh", 3))
} | {"per mwh": (None, 0)}
