"""Telling a supplier of refused requests that came as JSON, since Kafka gives no receipt (EIFS 2023:1, 11 kap. 5 §)."""

from collections import defaultdict
from collections.abc import Sequence

from kvart.domain.calendar import quarter_containing
from kvart.domain.facts import WrongFieldProblem
from kvart.formats.edifact.acknowledging import PointVerdict, refusal_of_requests
from kvart.formats.edifact.faults import fault_of_request
from kvart.formats.edifact.writing import can_write
from kvart.market.ediel.send import OutgoingInterchange, letterhead, send
from kvart.settlement.ledger.submission import Submission
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import areas


def send_refusals(transaction: Transaction, submissions: Sequence[Submission]) -> None:
    """The sender is the `operator` of the area that a request names or, failing that, the only one that there is."""
    refused = [each for each in submissions if any(isinstance(one, WrongFieldProblem) for one in each.problems)]
    if not refused or not transaction.settings.acknowledge:
        return
    now = quarter_containing(transaction.now)
    operators = {name: area.attribute_at("operator", now) for name, area in areas.load(transaction.connection).items()}
    known = set(filter(None, operators.values()))
    letters = []
    for submission in refused:
        document = submission.document
        requests = {each.where: each for each in document.requests}
        verdicts: defaultdict[tuple[str, str], list[PointVerdict]] = defaultdict(list)
        for problem in (each for each in submission.problems if isinstance(each, WrongFieldProblem)):
            request = requests[problem.where]
            network = operators.get(request.area or "") or (min(known) if len(known) == 1 else None)
            # Whoever asks in another's name is answered itself, and the other is left in peace.
            recipient = request.supplier if document.sender == network else document.sender
            if network and can_write(network + recipient):
                verdicts[network, recipient].append(
                    (request.point or "", request.case or "", fault_of_request(problem))
                )
        for (network, recipient), own in verdicts.items():
            head = letterhead(transaction, network, recipient)
            body = refusal_of_requests(head, document.id, own)
            letters.append(OutgoingInterchange(head, "APERAK", f"rejects {document.id}", body, awaits_answer=False))
    send(transaction, letters)
