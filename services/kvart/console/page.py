"""How a page is declared. It is the operator's alone unless it says otherwise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from starlette.responses import Response

if TYPE_CHECKING:
    from kvart.console.visit import Visit

ROOT = "/console"

Access = Literal["operator", "signed_in", "anyone"]


@dataclass(frozen=True, slots=True)
class ConsolePage:
    """An address in the console, its handler, and who may use it."""

    path: str
    # It runs in a thread, and gets the path's parameters by name after the visit.
    handler: Callable[..., Response]
    method: Literal["GET", "POST"] = "GET"
    access: Access = "operator"
    # With a name, the menu links to it by that term of the group `menu`.
    menu: str | None = None
    takes_a_file: bool = False

    def admits(self, visit: "Visit") -> bool:
        if self.access == "anyone":
            return True
        return visit.session is not None and (self.access == "signed_in" or visit.caller.party is None)
