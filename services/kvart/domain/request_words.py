"""The kinds and statuses of requests. They lie outside `facts`, since `kvart --help` lists them and needs no NumPy."""

from typing import Literal

# In order: PRODAT Z01, then 10 kap. 1–2 §§, 3 §, PRODAT Z08, and 10 kap. 4 §, 5 § and 6 §.
Kind = Literal["check", "start", "withdrawal", "end", "brp", "interval", "feed_in"]
Status = Literal["accepted", "awaiting_contract", "refused", "withdrawn", "lapsed"]
PermissionStatus = Literal["requested", "approved", "refused", "expired", "ended"]
