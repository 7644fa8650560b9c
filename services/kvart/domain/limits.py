"""What one message may hold. Anything past these is refused."""

from datetime import UTC, datetime

from kvart.domain.calendar import QUARTERS_PER_DAY, quarter_of

MESSAGE_BYTES = 64 * 1024 * 1024
# The files of one check, unpacked. Any party can send them, many at a time.
CHECKED_BYTES = 16 * 1024 * 1024
IDENTIFIER_LENGTH = 64

# Ten million kWh, which is 40 GW: more than all of Sweden has ever drawn.
MICRO_KWH_PER_QUARTER = 10**13

FIRST_METERED_QUARTER = quarter_of(datetime(1990, 1, 1, tzinfo=UTC))
LAST_METERED_QUARTER = quarter_of(datetime(2100, 1, 1, tzinfo=UTC))

# Ten years, the longest that a correction can reach back (guideline §3.1).
QUARTERS_PER_SERIES = 3660 * QUARTERS_PER_DAY

REGISTER_DIGITS = 12

# A few bytes can state years of energy, so the size of a message does not bound its work.
QUARTERS_PER_MESSAGE = 100_000_000

# Each costs memory until the commit, however tersely it is written. An interchange can hold as many messages.
DOCUMENTS_PER_MESSAGE = 100_000
POINTS_PER_MESSAGE = 1_000_000
