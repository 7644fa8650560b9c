"""Files that the browser saves and never shows."""

from starlette.responses import Response, StreamingResponse

from kvart.billing.forms.split_for_mail import Download


def saved(download: Download) -> Response:
    """Send a file as an attachment, and close it afterwards."""
    headers = {"Content-Disposition": f'attachment; filename="{download.name}"'}
    return StreamingResponse(download.chunks(), media_type=download.media_type, headers=headers)
