"""Play a history with money and events through kvart and the naive model side by side."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import UTC, timedelta
from fractions import Fraction
from itertools import takewhile

from tests.model import compare, corrections, figures, life, money
from tests.model.api import key_of, same
from tests.model.books import Books
from tests.model.histories import CloseDays, CloseMonth, Deliver
from tests.model.life import OPERATOR, Record
from tests.model.market import SWEDEN, Market, MissingError
from tests.model.money import Dates, Line
from tests.model.money_histories import Event, Issue, Price, Publish, SendCases, Wait
from tests.model.replay import Replay
from tests.model.units import KWH, micro, per_month

NEXT = {"detected": "send", "sent": "approve", "disputed": "approve", "approved": "invoice", "invoiced": "pay"}


def replay_money(database_url, history):
    with MoneyReplay(database_url, history.season) as played:
        for place, step in enumerate(history.steps):
            try:
                played.take(step)
            except AssertionError as error:
                error.add_note(f"at step {place}: {step!s:.400}")
                raise
        played.finish()
    return played.reached | played.market.used


class MoneyReplay(Replay):
    def __init__(self, database_url, season):
        self.now = season.clock
        super().__init__(database_url, season)
        self.market = Market()
        self.open = {}  # (key, half-year or None) → the detected record
        self.decided = []
        self.told = set()  # the ids of the withdrawn records whose last notice is yet to be taken back
        self.former = []  # those whose energy the last step passed on
        self.table = {}
        self.issued = {}  # half-year → the records that its run sent
        self.invoices = []  # each as `GET /v1/invoices` is to list it
        self.numbers_drawn = Counter()  # by payee
        self.clients = {OPERATOR: self.service.client}
        self.chosen = None, None
        self.books = Books(self)

    @property
    def clock(self):
        return self.now

    @property
    def today(self):
        return self.now.astimezone(SWEDEN).date()

    def take(self, step):
        if isinstance(step, Deliver | CloseDays | CloseMonth):
            self.settle(step)
        else:
            self.bill(step)
        if self.ledger.day_closings and not isinstance(step, Price | Publish):
            self.check_records()

    def settle(self, step):
        match step:
            case Deliver(message):
                self.deliver(message)
            case CloseDays(area, through, first):
                self.close_days(area, through, first)
            case CloseMonth(area, month):
                self.close_month(area, month)
        self.table = corrections.table(self.ledger)

    def bill(self, step):
        match step:
            case Publish(message):
                self.books.check_kept_amounts()
                self.market.receive(message)
                assert (receipt := self.api.post("messages", message).json())["status"] == "accepted", receipt
            case Price(None, days):
                self.check_every_basis(days)
            case Price(pick, days) if record := self.pick(pick):
                self.check_basis(record, days)
            case Event(pick, event, role, choices) if record := self.pick(pick, simplified=event == "make_ordinary"):
                self.event(record, event or NEXT.get(record.status, "cancel"), role, choices)
            case SendCases(area):
                self.send_cases(area)
            case Issue(half_year):
                self.issue(half_year)
            case Wait(until):
                self.wait(until)

    def check_every_basis(self, days):
        for record in [*self.open.values(), *self.decided]:
            self.check_basis(record, days)

    def wait(self, until):
        self.books.check_kept_amounts()
        self.books.end_months(until.astimezone(SWEDEN))
        self.now = self.service.now = until.astimezone(UTC)
        for record in [each for each in self.open.values() if each.half_year and self.is_past(each.half_year)]:
            self.make_ordinary(record, "The month of its run has passed.")
            self.reached.add("run missed")

    def pick(self, pick, *, simplified=False):
        """The same number means the same record for as long as that exists."""
        records = sorted([*self.open.values(), *self.decided], key=lambda each: str((each.key, each.half_year)))
        records = [each for each in records if simplified and each.half_year] or records
        if records and (self.chosen[0] != pick or self.chosen[1] not in records):
            self.chosen = pick, records[pick % len(records)]
        return self.chosen[1] if records else None

    def is_past(self, half_year):
        return (self.today.year, self.today.month) > life.run_month(half_year)

    def is_open(self, key, half_year):
        ordinary = self.open.get((key, None))
        moved = ordinary and ordinary.status == "detected" and half_year in ordinary.moved
        moved = moved or any(each.key == key and half_year in each.moved for each in self.former)
        return not (half_year in self.issued or self.is_past(half_year) or moved)

    def make_ordinary(self, record, note):
        del self.open[record.key, record.half_year]
        holder = self.open.setdefault((record.key, None), record)
        holder.moved.add(record.half_year)
        holder.history.append(("make_ordinary", note))
        self.former += [] if holder is record else [replace(record)]

    def cancel(self, record):
        following = [self.open.get((record.key, half_year)) for half_year in record.moved]
        self.former += [record, *map(replace, filter(None, following))]

    def check_records(self):
        self.decided += [record for record in self.open.values() if record.status != "detected"]
        self.ledger.sent = [(record.key, record.energies) for record in self.decided if record.counts]
        owed = corrections.detected(self.ledger, self.table)
        expected, listed = life.by_method(self.ledger, owed, self.is_open), self.api.records()
        shown = [each for each in listed.values() if each["status"] == "detected"]
        ids = {(key_of(each), each["half_year"]): each["id"] for each in shown}
        assert len(ids) == len(shown), "one key and method has two detected records"
        same("the list of detected records", dict.fromkeys(ids, "listed"), dict.fromkeys(expected, "listed"))
        before, self.open = {record.id: record for record in self.open.values()}, {}
        for (key, half_year), energies in expected.items():
            record = before.get(ids[key, half_year]) or Record(key, half_year, {}, ids[key, half_year])
            if record.energies != energies and key.settlement == "daily":
                same(f"the quarters of {key}", self.api.record_energies(record.id), energies)
            earlier, record.half_year, record.energies = record.energies, half_year, energies
            if compare.is_loss_share(key):
                record.energies = self.api.record_energies(record.id)
                same(f"the months of {key}", per_month(record.energies), per_month(energies))
            if record.energies != earlier:
                self.note_change(record, is_new=record.id not in before)
            self.open[key, half_year] = record
        for record in before.values():
            if record.status == "detected" and record not in self.open.values():
                self.note_withdrawal(record)
        self.former = []
        if any(count > 1 for count in Counter(key for key, half_year in expected if half_year).values()):
            self.reached.add("split over two half-years")
        for record in [*self.open.values(), *self.decided]:
            actual = listed[record.id]
            assert actual["status"] == record.status, actual
            assert actual["method"] == ("simplified" if record.half_year else "ordinary"), actual
            assert micro(actual["kwh"]) == sum(record.energies.values()), actual
            assert set(actual["approved_by"]) == record.approvals, actual
            assert [(each["event"], each["note"]) for each in actual["history"]] == record.history, actual
            assert (actual["investigation"] or {}).get("error") == record.error, actual
            assert set(actual["replaces"]) == record.replaces, actual
        self.check_links_and_notices(listed)

    def note_change(self, record, *, is_new):
        if former := [each for each in self.former if each.key == record.key]:
            record.take_over(former, is_new=is_new)
            self.reached |= {"a cancelled record is replaced"} if record.replaces else set()
        else:
            record.notified = False

    def note_withdrawal(self, record):
        former = [each for each in self.former if each.key == record.key]
        if record.was_ever_notified and not (former and record.notified):
            self.told.add(record.id)
            self.reached.add("a notice is taken back")
        for each in former:
            if each.status == "cancelled" and each.overlaps(record) and not record.notified:
                each.notified = False

    def check_links_and_notices(self, listed):
        records = [*self.open.values(), *self.decided]
        live = [record for record in records if record.status != "cancelled"]
        for record in records:
            reversing = {each.id for each in live if record.counts and record.id in listed[each.id]["reverses"]}
            assert set(listed[record.id]["reversed_by"]) == reversing, listed[record.id]
        waiting = self.service.client.get("/v1/waiting", params={"what": "notice", "limit": 1000}).json()["items"]
        cancelled = [each for each in records if each not in live and not listed[each.id]["replaced_by"]]
        told = [each for each in cancelled if each.was_ever_notified]
        unnotified = self.told | {record.id for record in [*live, *told] if not record.notified}
        owed = {name for name in unnotified if listed[name]["edition"]}
        assert {each["correction"]["id"] for each in waiting} == owed

    def dates(self, record, days):
        if days is None:
            return Dates(record.sent or self.today, self.today, self.today + timedelta(days=30))
        return Dates(*(self.today + timedelta(days=sum(days[: place + 1])) for place in range(3)))

    def lines(self, records, dates, party=None):
        """Return the model's lines, or what it lacks."""
        try:
            return money.lines(self.ledger, self.market, records, dates, party)
        except MissingError as missing:
            return str(missing)

    def sides(self, record):
        suppliers = [record.party.supplier, record.counterparty.supplier]
        if suppliers[0] == suppliers[1] and money.priced_quarters(self.ledger, record):
            return [record.party.brp, record.counterparty.brp]
        return suppliers

    def payer_and_owed(self, record, dates):
        lines = record.frozen[1] if record.frozen else self.lines([record], dates)
        if isinstance(lines, str):
            total = sum(record.energies.values()) * (-1 if record.key.kind == "production" else 1)
        else:
            total = sum(line.amount + line.interest for line in lines.values())
        return self.sides(record)[:: 1 if total >= 0 else -1]

    def check_basis(self, record, days=None):
        dates = self.dates(record, days)
        query = _dates(dates) if days and not record.frozen else {}
        self.market.has_stretched_a_rate = False
        dates, lines = record.frozen or (dates, self.lines([record], dates))
        response = self.service.client.get(f"/v1/corrections/{record.id}/invoice-basis", params=query)
        if not (basis := self.compare_basis(response, dates, lines)):
            return
        assert basis["frozen"] == bool(record.frozen)
        if not lines:
            self.reached.add("basis that only informs")
        elif record.frozen:
            self.check_changed_prices(basis, lines, self.lines([record], dates))
        else:
            self.check_warnings(record, basis)
            assert [basis["payer"], basis["payee"]] == self.payer_and_owed(record, dates), basis
            editions = {money.rules(self.ledger, record, at) for at in record.energies}
            assert basis["currency"] == ("EUR" if editions == {"FI"} else "SEK")
            method = "simplified" if record.half_year else " and ".join(sorted(editions))
            self.reached.add(f"basis: {record.key.settlement} {record.key.kind}, {method}")
            self.reached |= {"basis between BRPs"} if record.party.supplier not in self.sides(record) else set()

    def check_changed_prices(self, basis, invoiced, now):
        self.reached |= {"frozen against new prices"} if invoiced != now else set()
        if not isinstance(now, str):
            difference = sum(line.amount for line in now.values()) - sum(line.amount for line in invoiced.values())
            warned = [each["figures"]["difference"] for each in basis["warnings"] if each["code"] == "price_changed"]
            assert list(map(Fraction, warned)) == ([difference] if difference else []), basis

    def check_warnings(self, record, basis):
        codes = {each["code"] for each in basis["warnings"]}
        assert ("stale_rate" in codes) == self.market.has_stretched_a_rate, basis
        earlier = takewhile(lambda each: each is not record, self.decided)
        earlier = [each for each in earlier if each.key == record.key and each.counts]
        waived = 0 if record.status in ("waived", "cancelled") else money.waived_energy(record, earlier)
        assert sum(micro(each["kwh"]) for each in basis["reverses_waived"]) == waived, basis
        assert bool(waived) == any(code.endswith("reverses_waived") for code in codes), basis
        self.reached |= {f"warning: {code}" for code in codes}

    def compare_basis(self, response, dates, lines):
        if isinstance(lines, str):
            assert response.status_code == 409, f"no {lines}: {response.text}"
            # The model names one thing that is missing, and kvart may come upon another first.
            self.reached |= {f"missing: {lines}"} if lines in response.json()["detail"] else set()
            return None
        assert response.status_code == 200, response.text
        basis = response.json()
        shown = [
            (
                (each["month"], each["kind"], each["settlement"]),
                Line(micro(each["kwh"]), Fraction(each["amount"]), each["interest_days"], Fraction(each["interest"])),
            )
            for each in basis["months"]
        ]
        same(f"the basis at {dates}", _by_month(shown), _by_month(lines.items()))
        amount, interest = sum(line.amount for line in lines.values()), sum(line.interest for line in lines.values())
        sums = [Fraction(basis[name]) for name in ("amount", "interest", "total")]
        assert sums == [amount, interest, amount + interest], basis
        assert _dates(dates).items() <= basis.items(), basis
        return basis

    def event(self, record, event, role, choices):
        days = choices["days"] if event == "invoice" else None
        dates, sides = self.dates(record, days), self.sides(record)
        payer, owed = self.payer_and_owed(record, dates)
        roles = {"owed": owed, "payer": payer, "party": sides[0], "counterparty": sides[1], "brp": record.party.brp}
        by = (roles | {"stranger": "S9"}).get(role, OPERATOR)
        body = {"event": event, "note": choices.get("note")} | (_dates(dates) if days else {})
        if by is not OPERATOR and record.sent:
            dates = dates._replace(basis=min(dates.basis, record.sent))
        if event == "send" and not record.counterparty.supplier:
            body["counterparty"] = "X9"
        if event == "approve" and by is OPERATOR and choices["for_one"] and owed:
            body["party"] = owed
        body |= {"investigate": {"error": "handling"}, "choose_edition": {"edition": choices["edition"]}}.get(event, {})
        is_finnish = money.rules(self.ledger, record, min(record.energies)) == "FI"
        # In Finland the sides have nothing to approve (decree 767/2021, 4:12).
        needs_none = is_finnish and (event, record.status) == ("invoice", "sent")
        refusals = life.refusals(replace(record, status="approved") if needs_none else record, event, by, sides, owed)
        lines = self.lines([record], dates) if event == "invoice" else None
        if event == "invoice" and (isinstance(lines, str) or not lines):
            refusals.add(409)
        ownerless = not record.party.supplier or not (record.counterparty.supplier or record.key.kind == "exchange")
        if event in ("send", "waive") and ownerless:
            refusals.add(409)
        if event == "choose_edition" and is_finnish:
            refusals.add(409)

        if by not in self.clients:
            self.clients[by] = self.service.client_of(by)
        response = self.clients[by].post(f"/v1/corrections/{record.id}/events", json=body)
        assert response.status_code in (refusals or {200}), f"{by} {body} on {record!s:.600}: {response.text}"
        if refusals:
            self.reached.add(f"event refused: {response.status_code}")
            return
        self.reached.add(f"{event} by {'a party' if by else 'the operator'}")
        self.follow(record, body, by, sides, (dates, lines))

    def follow(self, record, body, by, sides, invoice):
        event = body["event"]
        if event == "make_ordinary":
            self.make_ordinary(record, body["note"])
            return
        record.take(event, body, by, sides, self.today)
        if event == "credit":
            *_, credited = (each for each in self.invoices if each["correction"] == record.id)
            credited["credit_note"] = self.next_number(credited["payee"])
            self.check_basis(record)
        if event == "cancel":
            self.cancel(record)
        if event == "invoice":
            record.frozen = invoice
            self.check_basis(record)
            self.note_invoice(record)
        self.books.note(event, record)

    def next_number(self, payee):
        self.numbers_drawn[payee] += 1
        return f"KV-{self.numbers_drawn[payee]}"

    def note_invoice(self, record):
        dates, lines = record.frozen
        payer, payee = self.payer_and_owed(record, dates)
        self.reached |= {"invoiced anew"} if any(each["correction"] == record.id for each in self.invoices) else set()
        invoice = {"correction": record.id, "number": self.next_number(payee), "payee": payee, "payer": payer}
        total = abs(sum(line.amount + line.interest for line in lines.values()))
        self.invoices.append(invoice | {"before_vat": total, "credit_note": None})

    def check_invoices(self):
        listed = self.service.client.get("/v1/invoices", params={"limit": 1000}).json()["items"]
        assert self.invoices == [
            {name: each[name] for name in ("correction", "number", "payee", "payer")}
            | {"before_vat": Fraction(each["payable"]) - Fraction(each["vat"])}
            | {"credit_note": each["credit_note"] and each["credit_note"]["number"]}
            for each in listed
        ]

    def send_cases(self, area):
        records = [each for each in self.open.values() if each.key.area == area and not each.half_year]
        records = [each for each in records if each.party.supplier and each.counterparty.supplier]
        if records:
            response = self.api.post("cases", {"ids": [record.id for record in records]})
            assert response.status_code == 200, response.text
            self.check_cases(records, "a case")

    def check_cases(self, records, name):
        cases, listed = defaultdict(list), self.api.records()
        for record in records:
            record.take("send", {}, OPERATOR, self.sides(record), self.today)
            record.case = listed[record.id]["case"]
            cases[record.case].append(record)
        for case_id, members in cases.items():
            case = self.api.get(f"cases/{case_id}")
            assert {frozenset(self.sides(each)) for each in members} == {
                frozenset([case["party"], case["counterparty"]])
            }
            dates = self.dates(members[0], (0, 20, 30))
            response = self.service.client.get(f"/v1/cases/{case_id}/invoice-basis", params=_dates(dates))
            lines = self.lines(members, dates, case["party"])
            if self.compare_basis(response, dates, lines) and len(members) > 1:
                self.reached.add(f"basis of {name}")

    def issue(self, half_year):
        records = [record for record in self.open.values() if record.half_year == half_year]
        self.check_run(half_year, self.issued.get(half_year, records))
        response = self.api.post(f"runs/{half_year}", None)
        if half_year in self.issued:
            assert response.status_code in (200, 409), response.text
        elif (self.today.year, self.today.month) != life.run_month(half_year):
            assert response.status_code == 409, response.text
            self.reached.add("run refused")
        else:
            assert response.status_code == 200, response.text
            self.issued[half_year] = records
            self.check_cases(records, "a run")
            self.check_run(half_year, records)

    def check_run(self, half_year, records):
        """§3.2.2: A is the whole settled series, and C = B − A is what the run's records hold."""
        settled, changes = Counter(), Counter()
        for area in self.ledger.closed_areas():
            for key, series in figures.series(self.ledger, area, self.ledger.closed(area), "settled").items():
                energy = sum(each for at, each in series.energy.items() if life.half_year_of(at) == half_year)
                settled[key.supplier, area, key.kind, key.type] += energy
        for record in records:
            for at, energy in record.energies.items() if record.status != "cancelled" else []:
                key = record.key
                then = self.ledger.at_day_closing(key.area, at).point(key.point, at)
                changes[key.party.supplier, key.area, key.kind, then.type] += energy
        run = self.api.get(f"runs/{half_year}")
        assert run["issued"] == (half_year in self.issued)
        lines = {(each["party"], each["area"], each["kind"], each["type"]): each for each in run["lines"]}
        assert {name for name, energy in changes.items() if energy} <= lines.keys()
        for name, line in lines.items():
            figures_shown = [micro(line[column]) for column in ("settled_kwh", "corrected_kwh", "kwh")]
            assert figures_shown == [settled[name], settled[name] + changes[name], changes[name]], line
            net = Counter()
            for (party, area, kind, _), energy in changes.items():
                net[kind] += energy * ((party, area) == name[:2])  # each area has a zone of its own
            assert line["below_minimum"] == (sum(map(abs, net.values())) < 1000 * KWH), line
            self.reached.add("run below the minimum" if line["below_minimum"] else "run above the minimum")

    def finish(self):
        for record in [*self.open.values(), *self.decided]:
            self.check_basis(record)
        self.check_invoices()
        self.books.check_priced_list()
        self.books.check_kept_amounts()
        # Far enough for the month of the last invoice, which may be dated ahead, to have ended.
        self.books.end_months(self.today + timedelta(days=80))
        self.now = self.service.now = self.now + timedelta(days=80)
        self.books.check_statements()
        assert self.service.verify() == []


def _dates(dates):
    return {f"{name}_date": str(day) for name, day in dates._asdict().items()}


def _by_month(named_lines):
    """A case can have a line for each edition in one month, and a basis does not say which is whose."""
    found = defaultdict(Counter)
    for name, line in named_lines:
        if line.amount:
            found[name[:3]][line] += 1
    return found
