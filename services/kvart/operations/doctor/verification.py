"""Findings on the ledger's verification: one that has failed, or is long overdue."""

from collections.abc import Iterator

from kvart.domain.calendar import instant_text
from kvart.operations.doctor.findings import Examination, Obstacle
from kvart.operations.verification.standing import LONGEST_WITHOUT_A_PASS, standing_of


def findings(examination: Examination) -> Iterator[Obstacle]:
    standing = standing_of(examination.connection, examination.now)
    latest, passed, command = standing.latest, standing.last_passed, "kvart verify"
    if latest and not latest.has_passed:
        yield Obstacle(
            code="verification_failed",
            problem=f"The verification of {instant_text(latest.ended)} found differences, so figures may be wrong.",
            count=latest.difference_count,
            examples=latest.differences[: examination.most_examples],
            mend="Hold back invoices and closings. Verify the whole ledger, and restore a backup that passes.",
            command=command,
        )
    elif standing.is_stale:
        mend = "Verify it now. The worker does so each night, and its log says why it could not."
        if passed is None:
            yield examination.finding("never_verified", "The ledger has never been verified.", mend, command=command)
            return
        if standing.since_a_pass > LONGEST_WITHOUT_A_PASS:
            problem = f"The ledger was last verified at {instant_text(passed.ended)}, more than two nights ago."
        else:
            problem = "Some of the old data has not been verified for more than 35 days."
        yield examination.finding("verification_stale", problem, mend, command=command)
