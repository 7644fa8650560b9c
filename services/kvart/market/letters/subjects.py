"""The letters that a record, a case, a run, a point or a selection of records calls for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from kvart.billing import cases, half_year_runs
from kvart.billing.forms import notices, record_workbook, run_workbook, waivers
from kvart.billing.forms.wording import Language
from kvart.domain.errors import ConflictError, InvalidError
from kvart.market.letters.matters import Matters, Reference
from kvart.market.letters.views import LettersRequest, NoticesRequest, PointNoticesRequest, Sending, What
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.queries.cases import issued_runs
from kvart.settlement.corrections.rules.half_years import half_year_text, parse_half_year
from kvart.settlement.corrections.rules.records import Record
from kvart.settlement.corrections.views import Selection, visible_record
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR
from kvart.store import areas, points

# The form goes to the two sides for their review (guideline §2 step 3).
_UNDER_REVIEW = ("sent", "disputed")
_WITH_WORKBOOK = (*_UNDER_REVIEW, "approved", "invoiced", "paid")


def of_record(ledger: Ledger, record_id: str, request: LettersRequest) -> Matters:
    with ledger.reading() as connection:
        record = visible_record(connection, record_id, THE_OPERATOR)
    matters = _about(ledger, request, [record], lambda say: say("Correction {id}", id=record.id))
    _add_notices(matters, request)
    if _wants_workbook(request, f"correction {record.id}", record.status):
        write = partial(record_workbook.record_workbook, ledger, record.id)
        for party in _sides([record]):
            matters.add_workbook(record.id, party, [record], write)
    if _wants(request, "waiver", is_due=record.is_given_up and not record.only_informs and all(record.sides)):
        matters.add_waiver(record.id, partial(waivers.record_waiver, ledger, record.id))
    return matters


def of_case(ledger: Ledger, case_id: str, request: LettersRequest) -> Matters:
    with ledger.reading() as connection:
        case = cases.visible_case(connection, case_id, THE_OPERATOR)
        status, members = cases.summary_of(connection, case).status, cases.members_of(connection, case.id)
    matters = _about(ledger, request, members, lambda say: say("Case {id}", id=case.id))
    _add_notices(matters, request)
    if _wants_workbook(request, f"case {case.id}", status):
        write = partial(record_workbook.case_workbook, ledger, case.id)
        for party in dict.fromkeys((case.party, case.counterparty)):
            matters.add_workbook(case.id, party, members, write)
    is_waived = status == "waived" and any(step.event == "waive" for step in case.history)
    if _wants(request, "waiver", is_due=is_waived and case.party != case.counterparty):
        matters.add_waiver(case.id, partial(waivers.case_waiver, ledger, case.id))
    return matters


def of_run(ledger: Ledger, half_year: str, request: LettersRequest) -> Matters:
    number = parse_half_year(half_year)
    name = half_year_text(number)
    if "waiver" in (request.what or ()):
        raise InvalidError("what: a run has no waiver, though each of its cases can")
    with ledger.reading() as connection:
        if number not in issued_runs(connection):
            raise ConflictError(f"the run for {name} has not been issued")
        members = half_year_runs.run_records(connection, number)
    matters = _about(ledger, request, members, lambda say: say("Correction period {half_year}", half_year=name))
    _add_notices(matters, request)
    for party in _sides(members) if _wants(request, "workbook", is_due=True) else ():
        own = [record for record in members if record.concerns(party)]
        matters.add_workbook(name, party, own, partial(run_workbook.run_workbook, ledger, name, party))
    return matters


def of_selection(ledger: Ledger, request: NoticesRequest) -> Matters:
    selection = Selection(area=request.area, point=request.point, message=request.message, sender=request.sender)
    with ledger.reading() as connection:
        wanted = replace(selection.as_filter(connection, THE_OPERATOR), ids=request.ids)
        members = list(records.matching(connection, replace(wanted, awaiting=None if request.ids else "notice")))
    if missing := set(request.ids or ()) - {record.id for record in members}:
        raise ConflictError(f"there is no correction {min(missing)} that matches")
    members = [record for record in members if request.ids or record.awaits_notice]
    matters = _about(ledger, request, members, lambda say: say("Errors in meter values or settlement"))
    for record in members:
        matters.add_record_notices(record)
    return matters


def of_point(ledger: Ledger, point: str, request: PointNoticesRequest) -> Matters:
    """Return the notices of an error that was mended before closing, and so has no record."""

    def write(language: Language) -> notices.Notices:
        asked = request.model_dump(exclude={"again"}, by_alias=True) | {"language": language}
        return notices.point_notices(ledger, point, notices.WantedPointNotices.model_validate(asked))

    network = None
    with ledger.reading() as connection:
        state = points.load(connection, [point]).get(point)
        if state and state.placements:
            _, stop, placement = state.placements[-1]
            area = areas.load(connection, [placement.area]).get(placement.area)
            network = area.attribute_at("operator", stop - 1) if area else None
    matters = Matters(ledger, request, lambda say: say("Errors in meter values or settlement"), network, point=point)
    matters.add_point_notices(write)
    return matters


def _about(ledger: Ledger, request: Sending, members: Sequence[Record], reference: Reference) -> Matters:
    network = None
    if members:
        with ledger.reading() as connection:
            network = areas.get(connection, members[-1].key.area).attribute_at("operator", members[-1].stop - 1)
    return Matters(ledger, request, reference, network, members)


def _add_notices(matters: Matters, request: LettersRequest) -> None:
    for record in matters.records:
        if _wants(request, "notice", is_due=record.market.follows_guideline):
            matters.add_record_notices(record)


def _wants(request: LettersRequest, what: What, *, is_due: bool) -> bool:
    return what in request.what if request.what else is_due


def _wants_workbook(request: LettersRequest, subject: str, status: str) -> bool:
    """Tell whether the workbook is to go. Raises ConflictError if one is asked for whose energy is not frozen."""
    wants = _wants(request, "workbook", is_due=status in _UNDER_REVIEW)
    if wants and status not in _WITH_WORKBOOK:
        raise ConflictError(f"{subject} is {status}, and its workbook is mailed only while it stands as sent")
    return wants


def _sides(members: Sequence[Record]) -> list[str]:
    return sorted({side for record in members for side in record.sides if side})
