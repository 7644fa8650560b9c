"""Files that the browser saves and never shows."""

from collections.abc import Iterator

from starlette.responses import Response, StreamingResponse

from kvart.billing.forms.split_for_mail import Download

_BYTES_AT_ONCE = 2**18


def saved(download: Download) -> Response:
    """Send a file as an attachment, and close it afterwards."""

    def chunks() -> Iterator[bytes]:
        with download.file as file:
            while chunk := file.read(_BYTES_AT_ONCE):
                yield chunk

    headers = {"Content-Disposition": f'attachment; filename="{download.name}"'}
    return StreamingResponse(chunks(), media_type=download.media_type, headers=headers)
