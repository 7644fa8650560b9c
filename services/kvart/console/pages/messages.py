"""Messages that were refused, and any message as it came."""

import re
from io import BytesIO

from starlette.responses import Response

from kvart.billing.forms.split_for_mail import Download
from kvart.console.downloads import saved
from kvart.console.page import ConsolePage
from kvart.console.visit import Visit
from kvart.settlement.intake import rejections, source_messages
from kvart.text import decode

_REJECTIONS_PER_PAGE = 25
_BYTES_SHOWN = 200_000


def show_rejections(visit: Visit) -> Response:
    found = rejections.list_rejections(visit.ledger, limit=_REJECTIONS_PER_PAGE, cursor=visit.query("cursor"))
    return visit.render("rejections.html", found=found)


def show_message(visit: Visit, place: str) -> Response:
    message = source_messages.archived_message(visit.ledger, place, caller=visit.caller)
    return visit.render(
        "message.html",
        place=place,
        origin=message.origin.encode(errors="replace").decode(),
        size=len(message.body),
        is_cut=len(message.body) > _BYTES_SHOWN,
        text=_readable(message.body[:_BYTES_SHOWN]),
    )


def download_message(visit: Visit, place: str) -> Response:
    message = source_messages.archived_message(visit.ledger, place, caller=visit.caller)
    extension = re.search(r"\.(edi|xml|json|csv|txt|xlsx|zip|gz)\Z", message.origin.lower())
    name = f"message-{place}{extension[0] if extension else ''}"
    return saved(Download(name, "application/octet-stream", BytesIO(message.body)))


def _readable(body: bytes) -> str | None:
    """Return None for what is not text, such as a workbook or a zip."""
    if b"\0" in body:
        return None
    try:
        text = decode(body, "utf-8").text
    except UnicodeDecodeError as error:
        # The cut may fall inside a character.
        is_cut = len(body) == _BYTES_SHOWN and error.reason == "unexpected end of data"
        text = decode(body[: error.start - error.end], "utf-8").text if is_cut else body.decode("latin-1")
    if not text.startswith(("UNA:+.? '", "UNA:+,? '", "UNB+")):
        return text
    # A line for each segment, which ends at an apostrophe that no question mark releases.
    return re.sub(r"(\?.)|'\s*", lambda found: found[1] or "'\n", text)


PAGES = [
    ConsolePage("/rejections", show_rejections, menu="rejections"),
    ConsolePage("/messages/{place}", show_message),
    ConsolePage("/messages/{place}/body", download_message),
]
