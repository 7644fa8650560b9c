"""A network with one customer, and suppliers that ask for things. It is noon on 20 October 2026."""

import json
from datetime import UTC, datetime
from itertools import count

from kvart.domain.facts.delivery import Delivery
from tests.support.ediel import segments_of, take_sent
from tests.support.messages import P1, P2, Clerk, area, ok, point

NETWORK = "80001"
# Their last digits are the Luhn sums of 811218987 and 640823323.
CUSTOMER, NEWCOMER = "198112189876", "196408233234"
NAME, ADDRESS = "Provkund Exempelsson", "Provgatan 1, 99999, Provstad"
PLANT = P2

_numbers = count(1)


def day(date):
    return f"{date}T00:00:00+01:00"


DECEMBER, JANUARY, FEBRUARY = day("2026-12-01"), day("2027-01-01"), day("2027-02-01")


def structure():
    customer = {"customer_id": CUSTOMER, "customer_name": NAME, "customer_address": ADDRESS}
    suppliers = [{"id": party, "roles": ["supplier"]} for party in ("S1", "S2", "S3")]
    return {
        "areas": [area(operator=NETWORK)],
        "actors": suppliers + [{"id": party, "roles": ["brp"]} for party in ("S1B", "S2B", "S3B", "XB")],
        "points": [
            point(settlement="monthly", annual_kwh="12000", **customer),
            point(PLANT, kind="production", **customer),
        ],
    }


def request(kind, **fields):
    """A field that is None is left out."""
    given = {"kind": kind, "network": NETWORK, "point": P1, "area": "TES", "at": DECEMBER} | fields
    return {name: value for name, value in given.items() if value is not None}


def start(**fields):
    customer = {"customer_id": CUSTOMER, "customer_name": NAME, "customer_address": ADDRESS}
    return request("start", **{"reason": "takeover", "brp": "S2B", "interval": "month"} | customer | fields)


def move_in(**fields):
    return start(**{"reason": "move", "customer_id": NEWCOMER} | fields)


def asking(supplier, *requests, **fields):
    head = {"id": f"r-{next(_numbers)}", "sender": supplier, "created": "2026-10-20T11:00:00Z"}
    return head | {"requests": list(requests)} | fields


def delivery(message):
    return Delivery(json.dumps(message).encode(), "test")


def prodat(function, *lines, sender="S2", envelope_sender=None):
    name = f"D{next(_numbers)}"
    body = (
        f"UNH+1+PRODAT:D:97A:UN:E2SE6A'BGM+{function}+{name}+9+AB'DTM+137:202610201200:203'DTM+ZZZ:1:805'"
        f"NAD+FR+{sender}:160:SVK+++++++SE'NAD+DO+{NETWORK}:160:SVK+++++++SE'{''.join(lines)}"
    )
    opening = f"UNA:+.? 'UNB+UNOC:3+{envelope_sender or sender}:ZZ+{NETWORK}:ZZ+261020:1200+{name}++23-DDQ-PRODAT++1'"
    return f"{opening}{body}UNT+{body.count(chr(39)) + 1}+1'UNZ+1+{name}'".encode("latin-1")


def line(subtype="Z22", date="92:20261201", method="Z03", point=P1, area="TES", brp="S2B", customer=CUSTOMER):
    return (
        f"LIN+1++{point}:::9'DTM+{date}0000:203'CCI++Z13'CAV+{subtype}'CCI++Z04'CAV+{method}'"
        f"RFF+Z05:{area}'RFF+LI:CASE1'NAD+UD+{customer}:SE2:260++{NAME}+Provgatan 1+Provstad++99999+SE'"
    ) + (f"NAD+Z02+{brp}:160:SVK'" if brp else "")


class Network(Clerk):
    def __init__(self, service):
        super().__init__(service.client)
        self.service = service

    def today_is(self, year, month, number, hour=12):
        self.service.now = datetime(year, month, number, hour, tzinfo=UTC)

    def receipt(self, message):
        body = message if isinstance(message, bytes) else json.dumps(message)
        return ok(self.client.post("/v1/messages", content=body))

    def ask(self, supplier, entry):
        [switch] = self.receipt(asking(supplier, entry))["switches"]
        return switch

    def grant(self, supplier, entry):
        switch = self.ask(supplier, entry)
        assert (switch["status"], switch["faults"]) == ("accepted", [])
        return switch

    def faults(self, supplier, entry):
        return {fault["field"]: fault["code"] for fault in self.ask(supplier, entry)["faults"]}

    def declare(self, valid_from, **fields):
        created = self.service.now.isoformat()
        return self.send(created=created, points=[{"id": P1, "valid_from": valid_from} | fields])

    def again(self, switch):
        return self.get(f"switches/{switch['id']}")

    def periods(self, point=P1):
        return self.get(f"points/{point}")["structure"]

    def history(self, *names, point=P1):
        """Return each change of these attributes, with its instant in UTC."""
        rows = [(period["valid_from"][:13], *(period.get(name) for name in names)) for period in self.periods(point)]
        return [row for row, before in zip(rows, [(), *rows], strict=False) if row[1:] != before[1:]][1:]

    def verdicts(self):
        """Return each error code and field number of the APERAK that was last sent."""
        segments = segments_of([body for body in take_sent(self.service.ledger) if b"APERAK" in body][-1])
        errors = [segment[1][0] for segment in segments if segment[0] == "ERC"]
        return list(zip(errors, [segment[3][0] for segment in segments if segment[0] == "FTX"], strict=True))
