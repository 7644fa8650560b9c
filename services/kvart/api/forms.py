"""What is sent to people: workbooks, notices and CSV."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from fastapi.responses import StreamingResponse

from kvart.api.areas import AreaId
from kvart.api.cases import HalfYear
from kvart.api.corrections import up_to_date
from kvart.api.parameters import AnyCaller, Cursor, Limit, Operator, TheLedger
from kvart.api.points import PointId
from kvart.api.problems import documented
from kvart.billing.forms import csv_exports, notices, record_workbook, run_workbook, waivers
from kvart.billing.forms.split_for_mail import XLSX, ZIP, Download, WantedForm
from kvart.billing.forms.wording import Language
from kvart.billing.priced_lists import PricedSelection
from kvart.market.reporting import mended_errors
from kvart.settlement.ledger.views import DEFAULT_PAGE, Page

router = APIRouter(tags=["forms"], responses=documented(404, 422), dependencies=[Depends(up_to_date)])

Wanted = Annotated[WantedForm, Query()]

_CSV = "text/csv"
_LINES_AT_ONCE = 500


def gives(description: str, *media_types: str, refusals: tuple[int, ...] = ()) -> dict[str, Any]:
    """Return a route's options for answering with a file of one of these types."""
    content = {media_type: {"schema": {"type": "string", "format": "binary"}} for media_type in media_types}
    responses = {200: {"description": description, "content": content}, **documented(*refusals)}
    return {"response_class": StreamingResponse, "responses": responses}


_WORKBOOK = gives("A workbook or, past 10 MB, a zip of workbooks", XLSX, ZIP)


@router.get("/corrections/{record_id}/basis.xlsx", **_WORKBOOK)
def get_record_workbook(ledger: TheLedger, caller: AnyCaller, record_id: str, wanted: Wanted) -> StreamingResponse:
    """The form for the two sides. Where a price is missing it says so, and leaves the cells empty."""
    return file_response(record_workbook.record_workbook(ledger, record_id, wanted, caller=caller))


@router.get("/cases/{case_id}/basis.xlsx", **_WORKBOOK)
def get_case_workbook(ledger: TheLedger, caller: AnyCaller, case_id: str, wanted: Wanted) -> StreamingResponse:
    """The form of a case: a list of its points, and their quarters summed."""
    return file_response(record_workbook.case_workbook(ledger, case_id, wanted, caller=caller))


@router.get("/runs/{half_year}/{party}.xlsx", **_WORKBOOK)
def get_run_workbook(
    ledger: TheLedger, caller: AnyCaller, half_year: HalfYear, party: str, wanted: Wanted
) -> StreamingResponse:
    """One party's form of the simplified method: A, B and C, and what they come to."""
    return file_response(run_workbook.run_workbook(ledger, half_year, party, wanted, caller=caller))


@router.get("/corrections.csv", **gives("A row per record", _CSV))
def export_corrections(
    ledger: TheLedger, caller: AnyCaller, selection: Annotated[PricedSelection, Query()]
) -> StreamingResponse:
    """All the records that match."""
    lines = csv_exports.corrections_csv(ledger, selection, caller=caller, priced=selection.priced)
    return csv_response("corrections.csv", lines)


@router.get("/corrections/{record_id}/specification.csv", **gives("A row per changed quarter", _CSV, refusals=(409,)))
def export_specification(ledger: TheLedger, caller: AnyCaller, record_id: str) -> StreamingResponse:
    lines = csv_exports.specification_csv(ledger, record_id, caller=caller)
    return csv_response(f"specification-{record_id}.csv", lines)


@router.get("/corrections/{record_id}/notices", responses=documented(403, 409))
def get_record_notices(
    ledger: TheLedger, caller: AnyCaller, record_id: str, wanted: Annotated[notices.WantedNotices, Query()]
) -> notices.Notices:
    """The notice of EIFS 2025:1, 7 kap. 9 §, for each recipient. A party gets those addressed to it."""
    return notices.record_notices(ledger, record_id, wanted, caller=caller)


@router.get("/points/{point}/notices", responses=documented(403, 409))
def get_point_notices(
    ledger: TheLedger, caller: Operator, point: PointId, wanted: Annotated[notices.WantedPointNotices, Query()]
) -> notices.Notices:
    """The same for an error that was mended before closing: the point as it was known at `since`, against now."""
    return notices.point_notices(ledger, point, wanted, caller=caller)


@router.get("/areas/{area}/mended", responses=documented(403))
def list_mended_errors(
    ledger: TheLedger, _: Operator, area: AreaId, limit: Limit = DEFAULT_PAGE, cursor: Cursor = None
) -> Page[mended_errors.MendedError]:
    """The errors that were reported and then mended before closing, and that wait for a notice."""
    return mended_errors.list_mended(ledger, area, limit=limit, cursor=cursor)


@router.post("/areas/{area}/mended/notified", responses=documented(403))
def note_notice(
    ledger: TheLedger, caller: Operator, area: AreaId, given: mended_errors.NoticeGiven
) -> mended_errors.Notified:
    """Note that the notice of a point's mended errors has been given."""
    return mended_errors.note_notice(ledger, area, given, actor=caller.name)


@router.get("/corrections/{record_id}/waiver", responses=documented(409))
def get_record_waiver(
    ledger: TheLedger, caller: AnyCaller, record_id: str, language: Language = "sv"
) -> waivers.Waiver:
    """The written notice to the other side that a record is waived."""
    return waivers.record_waiver(ledger, record_id, language, caller=caller)


@router.get("/cases/{case_id}/waiver", responses=documented(409))
def get_case_waiver(ledger: TheLedger, caller: AnyCaller, case_id: str, language: Language = "sv") -> waivers.Waiver:
    return waivers.case_waiver(ledger, case_id, language, caller=caller)


def file_response(download: Download) -> StreamingResponse:
    return _attachment(download.name, download.media_type, download.chunks())


def csv_response(name: str, lines: Iterator[str]) -> StreamingResponse:
    # Each chunk costs a hop between threads, so a line at a time would be slow.
    return _attachment(name, _CSV, iter(lambda: "".join(islice(lines, _LINES_AT_ONCE)).encode(), b""))


def _attachment(name: str, media_type: str, chunks: Iterator[bytes]) -> StreamingResponse:
    return StreamingResponse(
        chunks, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
