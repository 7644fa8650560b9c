from datetime import UTC, datetime

from tests.market.switching.requests.asking import DECEMBER, JANUARY, Network, delivery, line, prodat, structure
from tests.support.messages import energy, message
from tests.support.service import Service
from tests.transports.kafka.broker import eventually
from tests.transports.kafka.in_process import consume, consuming

NOVEMBER = "2026-11-01T00:00:00+01:00"


def test_a_switch_goes_from_its_z03_to_the_next_months_shares(broker, database_url):
    with Service(database_url, datetime(2026, 11, 10, 12, tzinfo=UTC)) as service:
        network = Network(service)
        network.send(**structure())
        # They wait on one partition, so the consumer takes them as one batch.
        requests = prodat("Z03", line()), prodat("Z03", line(brp="S3B"), sender="S3")
        broker.produce("structure", *requests, partition=0)
        with consuming(service.ledger, broker.settings()):
            eventually(lambda: broker.committed("structure") == 2, "the requests")

        decided = {each["supplier"]: each["status"] for each in network.get("switches")["items"]}
        assert decided == {"S2": "accepted", "S3": "refused"}
        assert broker.read("dead-letter") == []
        sent = {(each["type"], each["recipient"]) for each in network.get("outbound")["items"]}
        assert {("APERAK", "S2"), ("APERAK", "S3"), ("PRODAT Z04", "S2"), ("PRODAT Z05", "S1")} <= sent
        assert ("PRODAT Z04", "S3") not in sent

        network.today_is(2027, 1, 5)
        read = [energy("900", start=NOVEMBER, stop=DECEMBER), energy("1100", start=DECEMBER, stop=JANUARY)]
        broker.produce("meter-values", delivery(message("2027-01-04T00:00:00Z", energies=read)).body)
        consume(service.ledger, broker, through=1)

        def shares(month):
            found = network.get(f"areas/TES/shares/{month}")["shares"]
            return [(each["supplier"], each["brp"], each["kwh"]) for each in found]

        assert (shares("2026-11"), shares("2026-12")) == ([("S1", "S1B", 900)], [("S2", "S2B", 1100)])
        assert service.verify() == []
