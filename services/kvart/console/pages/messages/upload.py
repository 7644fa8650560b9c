"""Taking in a file: first a dry run, then the same bytes for real."""

import hashlib

from starlette.responses import Response

from kvart.console.forms import Form
from kvart.console.page import ConsolePage
from kvart.console.pages.messages.parts import OPTION_FIELDS, substance_of
from kvart.console.redirects import Done, RefusedError, done_before, keep, kept, once
from kvart.console.steps import CHANGED
from kvart.console.uploads import posted_file
from kvart.console.visit import MOST_ROWS_SHOWN, Visit, url
from kvart.domain.facts.delivery import Delivery
from kvart.domain.limits import MESSAGE_BYTES
from kvart.operations.access import sessions
from kvart.settlement.corrections.views import get_correction
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.intake.preview import Changes, with_changes
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.ledger.views import parse_cursor
from kvart.translations.translator import N_

_OPTIONS = Form("upload", *OPTION_FIELDS)


def show_form(visit: Visit) -> Response:
    return visit.render("messages/upload.html", options=_OPTIONS, most_mib=MESSAGE_BYTES // 2**20)


def preview(visit: Visit) -> Response:
    options = _OPTIONS.read(visit).filled()
    name, body = posted_file(visit)
    delivery = Delivery(body, name, options)
    return visit.redirect(_hold(visit, delivery, *_try_out(visit, delivery)))


def show_preview(visit: Visit, name: str) -> Response:
    """Show a dry run that was kept, since a large file's is too slow to repeat for each look."""
    found = kept(visit, name, "changes")
    if found["upload"] and (earlier := done_before(visit, found["upload"])):
        return visit.render("done_before.html", onward=earlier.address)
    receipt, changes = Receipt.model_validate(found["receipt"]), Changes.model_validate(found["changes"])
    return visit.render("messages/preview.html", **found | {"receipt": receipt, "changes": changes})


def confirm(visit: Visit) -> Response:
    upload_id = visit.field("upload") or visit.field("rejected") or ""
    return once(visit, upload_id, lambda: _confirm(visit, upload_id))


def show_receipt(visit: Visit, name: str) -> Response:
    found = kept(visit, name, "receipt")
    receipt = Receipt.model_validate(found["receipt"])
    ids = receipt.corrections[parse_cursor(visit.query("skip")) :] if receipt.would_correct is None else []
    records = [get_correction(visit.ledger, record_id, caller=visit.caller) for record_id in ids[:MOST_ROWS_SHOWN]]
    more = len(ids) - len(records)
    return visit.render("messages/receipt.html", name=found["name"], receipt=receipt, records=records, more=more)


def receipt_address(visit: Visit, name: str, receipt: Receipt) -> str:
    """Keep the receipt of a file that has been taken in, and return its page."""
    return url("upload", "receipts", keep(visit, _to_keep(name, receipt)))


def _confirm(visit: Visit, upload_id: str) -> Done:
    held = sessions.held_upload(visit.ledger, visit.signed_in, upload_id)
    if held is None:
        gone = N_("That file has already been taken in, discarded or replaced by a later one.")
        raise RefusedError(gone, at=url("upload"))
    if visit.field("discard"):
        sessions.drop_upload(visit.ledger, visit.signed_in, upload_id)
        return Done(url("upload"), "discarded")
    # A closing or another message since the preview can give the same file other consequences.
    trial, changes = _try_out(visit, held.delivery)
    if _fingerprint(trial, changes) != held.fingerprint:
        raise RefusedError(CHANGED, at=_hold(visit, held.delivery, trial, changes))
    [receipt] = ingest(visit.ledger, [held.delivery], actor=visit.caller.name, role=visit.caller.role)
    sessions.drop_upload(visit.ledger, visit.signed_in, upload_id)
    if receipt.status == "rejected":
        return Done(url("rejections"), "rejected_kept")
    return Done(receipt_address(visit, held.delivery.origin, receipt))


def _try_out(visit: Visit, delivery: Delivery) -> tuple[Receipt, Changes]:
    caller = visit.caller
    return with_changes(
        visit.ledger, lambda ledger: ingest(ledger, [delivery], dry_run=True, actor=caller.name, role=caller.role)[0]
    )


def _hold(visit: Visit, delivery: Delivery, trial: Receipt, changes: Changes) -> str:
    """Keep a dry run, and its file unless that came before. Return the preview's address."""
    upload_id = None
    if trial.status != "duplicate":
        held = sessions.HeldUpload(delivery, _fingerprint(trial, changes))
        upload_id = sessions.hold_upload(visit.ledger, visit.signed_in, held)
    content = {"upload": upload_id, "changes": changes.model_dump(mode="json")}
    return url("upload", "previews", keep(visit, _to_keep(delivery.origin, trial) | content))


def _to_keep(name: str, receipt: Receipt) -> dict[str, object]:
    return {"name": name, "receipt": receipt.model_dump(mode="json", by_alias=False)}


def _fingerprint(trial: Receipt, changes: Changes) -> str:
    return hashlib.sha256(repr(substance_of(trial, changes)).encode()).hexdigest()


PAGES = [
    ConsolePage("/upload", show_form, access="work", menu="upload"),
    ConsolePage("/upload", preview, "POST", takes_a_file=True),
    ConsolePage("/upload/previews/{name}", show_preview, access="work"),
    ConsolePage("/upload/confirm", confirm, "POST"),
    ConsolePage("/upload/receipts/{name}", show_receipt, access="work"),
]
