"""Customers' letters, which are never mailed. They are stored as JSON, so that an erasure finds their fields."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from kvart.billing.forms.notices import Notice
from kvart.billing.forms.wording import Language, Wording
from kvart.domain.calendar import instant_from_microseconds, microseconds_of, quarter_containing
from kvart.domain.errors import ConflictError, NotFoundError
from kvart.domain.market_rules import SWEDEN
from kvart.domain.structure.placement import text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import value_at
from kvart.market.ediel.queries import dispatches, outbound, undelivered
from kvart.market.ediel.queries.bodies import with_contents
from kvart.market.ediel.queries.outbound import Sent
from kvart.market.letters import queries
from kvart.market.letters.printing import PrintedLetter
from kvart.market.switching.notices.send import THE_CUSTOMER
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.parties import names_of
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.settlement.ledger.views import Body, Identifier, View, parse_instant
from kvart.store import statements
from kvart.store.tables import point_statements

MOST_AT_ONCE = 10_000


class Customer(View):
    """An erasure blanks what stands beside these fields, so they have an object of their own."""

    point: str
    customer_id: str | None
    customer_name: str | None
    customer_address: str | None


class ErrorNotice(View):
    """A customer's notice of an error, as it is stored. Its first field tells its form."""

    letter: Literal["error_notice"] = "error_notice"
    to: Customer
    language: Language
    subject: str
    text: str


class WantedLetters(Body):
    """By default, the letters that wait to be handed over."""

    ids: list[Identifier] | None = Field(default=None, max_length=MOST_AT_ONCE, description="These, waiting or not")
    start: str | None = Field(default=None, alias="from", description="All from this instant, or date in UTC")
    language: Language = Field(default="sv", description="Of switching's letters. A notice has its own")

    model_config = Body.model_config | {"validate_by_name": True}


class CustomerLetters(View):
    items: list[PrintedLetter] = Field(description="The oldest 10,000")


class HandoverRequest(Body):
    ids: list[Identifier] = Field(max_length=MOST_AT_ONCE)


class HandedOver(View):
    letters: int


def error_notice(connection: Connection, notice: Notice) -> ErrorNotice:
    """Address a notice to the customer who had the point at the time."""
    point = notice.point or ""
    structure = resolve(statements.load(connection, point_statements, [point])[point])
    last = max(quarter_containing(datetime.fromisoformat(change.stop)) for change in notice.changes) - 1
    # A customer who has since moved, or changed address, is written to at the newest one that the point has.
    own = [
        stated
        for _, _, stated in structure
        if notice.recipient_id and text_of(stated, "customer_id") == notice.recipient_id
    ]
    known = [text_of(stated, "customer_address") for stated in (value_at(structure, last) or {}, *own)]
    customer = Customer(
        point=point,
        customer_id=notice.recipient_id,
        customer_name=notice.recipient_name,
        customer_address=next(filter(None, reversed(known)), None),
    )
    return ErrorNotice(
        to=customer,
        language=notice.language,
        subject=notice.subject,
        # The address takes the place of the first line, so the name stands only in its field.
        text=notice.text.removeprefix(_greeting(notice)),
    )


def _greeting(notice: Notice) -> str:
    say, name = Wording(notice.language), notice.recipient_name
    return (say("To {name}", name=name) if name else say("To our customer")) + "\n\n"


def for_print(sent: Sent, body: bytes, company: str | None, language: Language = "sv") -> PrintedLetter:
    """Return a stored notice of an error, or one of switching's letters, as it is to be printed."""
    stored = json.loads(body)
    if "letter" in stored:
        stored |= stored["to"]
    else:
        say = Wording(language)
        closing = say("Kind regards") + f"\n{company or sent.sender}"
        subject = say("About your metering point {point}", point=stored["point"])
        stored |= {"language": language, "subject": subject, "text": f"{stored[f'letter_{language}']}\n\n{closing}\n"}
    return PrintedLetter(
        id=sent.id,
        date=instant_from_microseconds(sent.created).astimezone(SWEDEN.time_zone).date(),
        company=company,
        **{name: stored[name] for name in (*Customer.model_fields, "language", "subject", "text")},
    )


def company_name(ledger: Ledger, party: str) -> str | None:
    with ledger.reading() as connection:
        return names_of(connection, [party]).get(party)


def list_letters(ledger: Ledger, wanted: WantedLetters) -> CustomerLetters:
    """Return customers' letters. Reading them hands nothing over."""
    since = microseconds_of(parse_instant("from", wanted.start, UTC)) if wanted.start else None
    with ledger.reading() as connection:
        ids = _checked(connection, wanted.ids) if wanted.ids else queries.to_customers(connection, since, MOST_AT_ONCE)
        found = list(with_contents(connection, ids))
        names = names_of(connection, {sent.sender for sent, _ in found})
    return CustomerLetters(
        items=[for_print(sent, body, names.get(sent.sender), wanted.language) for sent, body in found]
    )


def hand_over(ledger: Ledger, request: HandoverRequest, *, actor: str = OPERATOR) -> HandedOver:
    """Note that letters have been taken for posting, so that they count as delivered. It may be called twice."""

    def work(transaction: Transaction) -> HandedOver:
        connection = transaction.connection
        ids = _checked(connection, request.ids)
        own = [dispatch.number for dispatch in dispatches.of_messages(connection, ids, lock=True)]
        dispatches.remove(connection, own, ("backlog", "queued", "failed", "unknown"))
        undelivered.leave_as_copies(connection, ids)
        audit.note_within(connection, transaction.now, actor, "letters.hand_over", {"letters": len(ids)})
        return HandedOver(letters=len(ids))

    require_live(ledger)
    return ledger.write(work, actor=actor)


def require_live(ledger: Ledger) -> None:
    if ledger.settings.shadow:
        raise ConflictError("KVART_SHADOW is on, so no letter is handed over")


def _checked(connection: Connection, ids: Sequence[str]) -> list[str]:
    """Return the ids once each. Raises unless all are of customers' letters that may leave."""
    found = outbound.load(connection, ids) if ids else {}
    for id in ids:
        if id not in found or found[id].recipient != THE_CUSTOMER:
            raise NotFoundError(f"there is no letter {id[:64]} to a customer")
        if found[id].delivery == "shadow":
            raise ConflictError(f"letter {id} was made in shadow mode, and never leaves")
    return list(dict.fromkeys(ids))
