"""A file for each outbound message, exactly once.

Files are written under hidden names, marked as being sent, and then renamed. So after a crash, a hidden file that is
gone has had its name, even if the reader has taken it away since.
"""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from more_itertools import sliced

from kvart.market.letters import printing
from kvart.market.letters.customers import for_print
from kvart.market.switching.notices.send import THE_CUSTOMER
from kvart.transports.carriers import DELIVERED, Carrier, CarrierDownError, Handover, Parcel

_UNSAFE = re.compile(r"[^A-Za-z0-9]")
_LONGEST_PART = 40
# macOS lets a process have 256 open files.
_OPEN_AT_ONCE = 64


class FolderCarrier(Carrier):
    """Writes to `KVART_OUTBOX`. `name_of` gives a company's name, for the head of a customer's letter."""

    name = "folder"
    at_once = 500

    def __init__(self, folder: Path, name_of: Callable[[str], str | None] = lambda _: None) -> None:
        self._folder, self._name_of = folder, name_of

    def carry(self, parcels: Sequence[Parcel], begin_sending: Callable[[], None]) -> list[Handover]:
        try:
            self._write_hidden(parcels)
        except Exception as error:
            self._discard(parcels)
            if isinstance(error, OSError):
                raise CarrierDownError(_reason(error)) from None
            raise
        begin_sending()
        handovers = []
        for parcel in parcels:
            try:
                self._hidden(parcel).rename(self._folder / file_name(parcel))
            except OSError as error:
                handovers.append(Handover("deferred", _reason(error)))
                break
            handovers.append(DELIVERED)
        self._sync()
        return handovers

    def recover(self, parcel: Parcel) -> Handover:
        # This raises while the folder is away, when a missing file would prove nothing.
        self._folder.stat()
        with suppress(FileNotFoundError):
            self._hidden(parcel).rename(self._folder / file_name(parcel))
        # Also if it had its name, which the crash may have kept from the disk.
        self._sync()
        return DELIVERED

    def _write_hidden(self, parcels: Sequence[Parcel]) -> None:
        for some in sliced(parcels, _OPEN_AT_ONCE):
            with ExitStack() as stack:
                files = [stack.enter_context(self._hidden(parcel).open("wb")) for parcel in some]
                for file, parcel in zip(files, some, strict=True):
                    file.write(self._content(parcel))
                    _start_for_the_disk(file)
                for file in files:
                    os.fsync(file.fileno())
        self._sync()

    def _content(self, parcel: Parcel) -> bytes:
        if parcel.message.recipient != THE_CUSTOMER:
            return parcel.body
        return printing.printable([for_print(parcel.message, parcel.body, self._name_of(parcel.message.sender))])

    def _discard(self, parcels: Sequence[Parcel]) -> None:
        for parcel in parcels:
            with suppress(OSError):
                self._hidden(parcel).unlink()

    def _hidden(self, parcel: Parcel) -> Path:
        return self._folder / f".{file_name(parcel)}.partial"

    def _sync(self) -> None:
        """Make the folder's names outlast a power cut, where its file system can."""
        with suppress(OSError):
            descriptor = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def file_name(parcel: Parcel) -> str:
    """Return a name that sorts in the order of sending, and is safe whatever the ids."""
    recipient, id = (_UNSAFE.sub("_", part)[:_LONGEST_PART] for part in (parcel.message.recipient, parcel.message.id))
    if parcel.message.recipient == THE_CUSTOMER:
        return f"{parcel.number:012}-customer-{id}{printing.SUFFIX}"
    return f"{parcel.number:012}-{recipient}-{id}{parcel.form.suffix}"


def _start_for_the_disk(file: BinaryIO) -> None:
    """Have the system begin to store a file. Files that are on their way together then share the wait of one sync."""
    file.flush()
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _reason(error: OSError) -> str:
    return f"KVART_OUTBOX cannot be written to: {error.strerror}"
