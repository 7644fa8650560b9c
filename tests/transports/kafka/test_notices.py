"""A real worker starts an assigned supply and sends what follows on both topics."""

import json
from datetime import UTC, datetime, timedelta

from tests.support.messages import P1, area, point
from tests.transports.kafka.broker import eventually
from tests.transports.kafka.market import message


def test_the_worker_assigns_a_supplier_and_sends_the_z04_and_the_customers_letter(kvart_on_sqlite):
    kvart, moved_in = kvart_on_sqlite, f"{datetime.now(UTC) - timedelta(days=3):%Y-%m-%d}T00:00:00+01:00"
    kvart.listen("api", unasked_notices="on")
    terms = area(operator="80001", assigned_supplier="70009", assigned_brp="60009")
    kvart.post(message("move", areas=[terms], points=[point(P1, None, moved_in, customer_id="5560360793")]))

    worker = kvart.start("worker", scheduler="on", settlement_body="91100")

    eventually(lambda: len(kvart.broker.read("notices")) >= 2, "the notices")
    notices = {each.key: json.loads(each.value)["notice"] for each in kvart.broker.read("notices")}
    assert (notices[b"91100"], notices[P1.encode()]) == ("supply_change", "customer_letter")
    eventually(lambda: any(b"CAV+Z26'" in each.value for each in kvart.broker.read("outbound")), "the Z04")
    assert worker.stop() == 0
