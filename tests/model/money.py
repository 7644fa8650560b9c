"""The invoice basis, quarter by quarter and day by day, in fractions."""

from collections import defaultdict, namedtuple
from datetime import date, timedelta
from fractions import Fraction
from functools import lru_cache

from tests.model.knowledge import Knowledge
from tests.model.market import SWEDEN, MissingError, days_of, fees_2013, is_peak, is_winter, mean
from tests.model.units import KWH, NORMAL_TIME, half_up, moment, month_of, per_month

Dates = namedtuple("Dates", "basis invoice due")
Line = namedtuple("Line", "energy amount interest_days interest")
DAY = timedelta(days=1)


def rounded(amount):
    return Fraction(half_up(100 * amount.numerator, amount.denominator), 100)


def rules(ledger, record, at):
    """Return FI, or the Swedish edition that applies to one of a record's quarters."""
    terms = ledger.now.area(record.key.area, at)
    return "FI" if terms.get("country") == "FI" else record.edition or terms.get("edition") or "current"


def priced_quarters(ledger, record):
    """One supplier owes itself nothing, but under the 2013 edition its two BRPs settle (§3.1)."""
    if record.party.supplier != record.counterparty.supplier:
        return sorted(record.energies)
    brps = {record.party.brp, record.counterparty.brp} - {None}
    return [at for at in sorted(record.energies) if len(brps) == 2 and rules(ledger, record, at) == "2013"]


def lines(ledger, market, records, dates, party=None):
    """Return (month, kind, settlement, edition) → Line for what `party`, by default the records' own, owes."""
    groups = defaultdict(list)
    for record in records:
        key = record.key
        sign = 1 if party is None or party in record.party else -1
        editions = {}  # month → that of the record's first quarter in it, which its interest follows
        for at in priced_quarters(ledger, record):
            month = month_of(at, NORMAL_TIME if key.settlement == "monthly" else ledger.market_time(key.area))
            edition = editions.setdefault(month, rules(ledger, record, at))
            groups[month, key.kind, key.settlement, edition].append((at, record, sign * record.energies[at]))
    return {name: _line(ledger, market, name[0], quarters, dates) for name, quarters in groups.items()}


def _line(ledger, market, month, quarters, dates):
    energy_at = defaultdict(int)  # what a price depends on → energy
    for at, record, energy in quarters:
        terms = ledger.now.area(record.key.area, at)
        edition, kind = rules(ledger, record, at), record.key.kind
        when = month if record.key.settlement == "monthly" and edition != "FI" else at
        against = _against(ledger, record.key, at) if (edition, kind) == ("2013", "production") else None
        energy_at[terms["zone"], terms.get("pricing"), edition, kind, against, when] += energy
    amount = rounded(sum(Fraction(energy, 1000 * KWH) * _per_mwh(market, *by) for by, energy in energy_at.items()))
    first, record, _ = min(quarters, key=lambda each: each[0])
    rates = _daily_rates(market, rules(ledger, record, first), record, month, first, dates)
    interest = rounded(amount * sum(Fraction(rate + 2, 100 * 360) for rate in rates))
    market.used |= {"a change of rate"} if len(set(rates)) > 1 else set()
    return Line(sum(energy_at.values()), amount, len(rates), interest)


def _against(ledger, key, at):
    """2013, §3.2.3: say against whom a plant is corrected."""

    def holder(known):
        plant = known.point(key.point, at)
        return plant.holder if (plant.area, plant.kind) == (key.area, "production") else None

    if key.cause == "values" or holder(ledger.at_day_closing(key.area, at)) is None:
        return "the losses"
    holders = [holder(known) for known in _versions(ledger.now, key.point)]
    as_the_party = [each for each in holders if (each or ledger.now.losses(key.area, at)) == key.party]
    if not as_the_party or as_the_party[-1] is None:
        return "the losses"
    return "the same BRP" if key.party.brp and key.party.brp == key.counterparty.brp else "another BRP"


@lru_cache(maxsize=8)
def _versions(known, point):
    """Return what was known of a point's structure after each message about it."""
    stated = known.about(point, "points", "supplies")
    messages = sorted({each.arrival[0] for each in stated})
    return [Knowledge(each for each in stated if each.arrival[0] <= last) for last in messages]


def _per_mwh(market, zone, pricing, edition, kind, against, when):
    if isinstance(when, str):
        return _per_mwh_of_a_month(market, zone, edition, when)
    sign = -1 if kind == "production" else 1
    if edition == "FI":
        return sign * market.spot(zone, "EUR", when, "hour")
    spot = market.spot(zone, "SEK", when, pricing)
    if edition == "current":
        return sign * (spot + sign * market.fee("production" if kind == "production" else "consumption", when))
    surcharge, peak, _, deduction = fees_2013(moment(when, SWEDEN).date())
    if against == "the same BRP":
        market.used.add("a plant that keeps its BRP")
        return -spot
    if against == "another BRP":
        market.used.add("the deduction of 2013")
        return -(spot - deduction)
    market.used |= {"the peak-load surcharge of 2013"} if is_peak(when) else set()
    return sign * (spot + surcharge + peak * is_peak(when))


def _per_mwh_of_a_month(market, zone, edition, month):
    price = market.profile_price(zone, month)
    if edition != "2013":
        if price is None:
            raise MissingError("price")
        return price
    halves = days_of(month)[0], days_of(month)[15]
    fee = mean(fees_2013(day)[0] + fees_2013(day)[2] * is_winter(day) for day in halves)
    return (market.mean_spot(zone, month) if price is None else price) + fee


def _daily_rates(market, edition, record, month, first_quarter, dates):
    """Return the reference rate of each day that earns interest (§3.2.3.7; 2013, §3.2.3)."""
    if edition == "FI":
        return []
    late = max((dates.invoice - dates.basis).days - 14, 0)
    if edition == "2013":
        zone = NORMAL_TIME if record.key.settlement == "monthly" else SWEDEN
        start, late = moment(first_quarter, zone).date() + 30 * DAY, 0
    elif record.half_year:
        start = end_of(record.half_year)
    else:
        start = days_of(month)[-1] + DAY
    days = [_day_of(number) for number in range(_number_of(start), _number_of(dates.due) + 1 - late)]
    market.used |= {"a late invoice"} if late and days else set()
    rate = market.reference_rates()
    return [rate(start if record.half_year else min(day, dates.invoice)) for day in days]


def waived_energy(record, earlier):
    """§2 step 4: return how much of a record takes back what was waived, given its key's earlier records in order."""

    def energies(each):
        return per_month(each.energies) if each.key.settlement == "monthly" else each.energies

    def undone(waived, energy):
        return min(abs(waived), abs(energy)) if waived * energy < 0 else 0

    found = 0
    for when, energy in energies(record).items():
        waived = 0
        for other in earlier:
            its = energies(other).get(when, 0)
            waived += its if other.status == "waived" else undone(waived, its) * (1 if its > 0 else -1)
        found += undone(waived, energy)
    return found


def end_of(half_year):
    """Return the day after a half-year."""
    year = int(half_year[:4])
    return date(year, 7, 1) if half_year.endswith("1") else date(year + 1, 1, 1)


def _number_of(day):
    return 360 * day.year + 30 * (day.month - 1) + (30 if (day + DAY).day == 1 else day.day) - 1


def _day_of(number):
    """A bank day that the calendar lacks, such as 30 February, has the rate of the month's last day."""
    year, rest = divmod(number, 360)
    days = days_of(f"{year}-{rest // 30 + 1:02}")
    return days[min(rest % 30, len(days) - 1)]
