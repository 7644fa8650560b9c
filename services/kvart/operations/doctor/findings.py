"""A finding, its code, and the order in which findings are mended."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import BEGINNING, FOREVER, instant_text, quarter_text
from kvart.domain.integers import Quarter
from kvart.settings import Settings
from kvart.settlement.ledger.views import View

# In the order in which one mends them. Programs go by these, so none is ever renamed.
Code = Literal[
    "database_unusable",
    "schema_missing",
    "schema_old",
    "schema_newer",
    "kafka_unreachable",
    "restore_not_rewound",
    "verification_failed",
    "sign_on_incomplete",
    "sign_on_provider_unusable",
    "token_without_person",
    "no_area",
    "area_without_operator",
    "area_without_zone",
    "area_without_loss_supplier",
    "area_without_loss_brp",
    "no_settlement_body",
    "no_points",
    "values_without_point",
    "point_without_supplier",
    "point_without_brp",
    "border_without_neighbour",
    "neighbour_without_operator",
    "neighbour_without_address",
    "supplier_without_address",
    "party_not_in_register",
    "party_without_route",
    "route_differs_from_register",
    "no_certificate_registry",
    "openssl_missing",
    "own_certificate_ends",
    "route_certificate_ends",
    "messages_held",
    "no_values",
    "spot_prices_missing",
    "exchange_rate_missing",
    "profile_price_missing",
    "fees_missing",
    "reference_rate_ends",
    "never_closed",
    "clock_off",
    "clock_not_started",
    "duties_late",
    "outbox_stuck",
    "folder_unusable",
    "delivery_stuck",
    "backlog_unsent",
    "delivery_failed",
    "delivery_unknown",
    "acknowledgements_negative",
    "acknowledgements_missing",
    "no_backup",
    "backup_old",
    "never_verified",
    "verification_stale",
    "not_taken_over",
    "shadow_mode",
]
CODES: tuple[Code, ...] = get_args(Code)

DEFAULT_EXAMPLES = 5
MOST_EXAMPLES = 10_000


class Obstacle(View):
    """One of the doctor's findings."""

    code: Code
    problem: str = Field(description="What is wrong, and what that stops")
    count: int = Field(default=1, description="How many areas, points, parties or figures it is about")
    examples: list[str] = Field(default=[], description="The first of them")
    mend: str = Field(description="What to do")
    command: str | None = Field(default=None, examples=["kvart migrate"], description="A command that mends it")
    message: dict[str, Any] | None = Field(
        default=None, description="A JSON message that mends the examples, once each `<…>` is filled in"
    )


class Diagnosis(View):
    ready: bool = Field(description="True if there is no finding")
    findings: list[Obstacle] = Field(description="In the order in which to mend them")


def diagnosis_of(found: Iterable[Obstacle], skip: Sequence[str] = ()) -> Diagnosis:
    kept = sorted((each for each in found if each.code not in skip), key=lambda each: CODES.index(each.code))
    return Diagnosis(ready=not kept, findings=kept)


@dataclass(frozen=True)
class Examination:
    """One snapshot of an installation, and how many examples to give of each finding."""

    connection: Connection
    settings: Settings
    now: datetime
    most_examples: int
    # A glance leaves out the duties, and the points of a large register.
    is_a_glance: bool = False

    def finding(
        self,
        code: Code,
        problem: str,
        mend: str,
        about: Sequence[str] = (),
        *,
        command: str | None = None,
        **lists: Sequence[dict[str, Any]],
    ) -> Obstacle:
        """Make a finding. `lists` are those of the message that mends it, with an entry for each of `about`."""
        envelope = {"id": code, "sender": "<your Ediel id>", "created": instant_text(self.now.replace(microsecond=0))}
        entries = {name: list(listed[: self.most_examples]) for name, listed in lists.items()}
        return Obstacle(
            code=code,
            problem=problem,
            count=len(about) or 1,
            examples=list(about[: self.most_examples]),
            mend=mend,
            command=command,
            message=envelope | entries if entries else None,
        )


def validity(start: Quarter, stop: Quarter) -> dict[str, str]:
    """Return the fields that keep a message's entry to a period, so that it changes nothing outside it."""
    ends = {"valid_from": start, "valid_to": stop}
    return {name: quarter_text(quarter) for name, quarter in ends.items() if quarter not in (BEGINNING, FOREVER)}
