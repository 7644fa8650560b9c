"""How often a caller may ask. Each process counts for itself."""

from ipaddress import IPv6Address, IPv6Network, ip_address
from math import ceil

from starlette.types import Scope
from throttled import MemoryStore, Throttled, per_min

# Past this, the caller that was heard from longest ago is forgotten.
CALLERS_REMEMBERED = 10_000


class Rate:
    """A limit on each caller's requests. A minute's allowance can be spent at once, and comes back evenly."""

    def __init__(self, per_minute: int) -> None:
        self.per_minute = per_minute
        store = MemoryStore(options={"MAX_SIZE": CALLERS_REMEMBERED})
        self._throttle = Throttled(using="gcra", quota=per_min(per_minute), store=store)

    def spend(self, caller: str) -> int:
        """Count a request and return 0, or else the seconds until the caller may make one."""
        result = self._throttle.limit(caller)
        return max(1, ceil(result.state.retry_after)) if result.limited else 0


def client_of(scope: Scope) -> str:
    """Return the client's address or, since one IPv6 host has a whole /64, its network."""
    host: str = (scope.get("client") or ["unknown"])[0]
    try:
        address = ip_address(host)
    except ValueError:
        return host[:64] or "unknown"
    if isinstance(address, IPv6Address):
        return str(address.ipv4_mapped or IPv6Network((int(address), 64), strict=False))
    return host
