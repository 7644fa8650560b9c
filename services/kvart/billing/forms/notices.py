"""The notice of an error: its cause, period and energy, and who is affected (EIFS 2023:1, 7 kap. 8 §)."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from kvart.billing.forms.changes import Change, change_of, changes_since
from kvart.billing.forms.wording import Language, Wording, time_text
from kvart.domain.calendar import BEGINNING, FOREVER, quarter_text
from kvart.domain.energy import kwh_text, total
from kvart.domain.errors import ConflictError
from kvart.domain.structure.placement import Holder, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import mapped, overlay
from kvart.formats.workbook.layout import kwh
from kvart.settlement.corrections.rules.records import Investigation, Record, month_zone
from kvart.settlement.corrections.views import visible_record
from kvart.settlement.ledger.parties import actors_among
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Body, Caller, Kwh, Note, Start, Stop, View
from kvart.store import areas, statements
from kvart.store.tables import point_statements

Role = Literal["customer", "supplier", "brp"]


class WantedNotices(Body):
    recipient: Role | None = Field(default=None, description="Default: all")
    language: Language = "sv"
    cause: Note | None = Field(default=None, description="The cause in your own words. The customer reads it too")


class WantedPointNotices(WantedNotices):
    start: str = Field(alias="from", examples=["2026-09-01"])
    stop: str = Field(alias="to", examples=["2026-09-02"])
    since: str = Field(description="An instant at which the error had not yet been mended")
    error: Literal["measurement", "handling"] | None = None

    model_config = WantedNotices.model_config | {"validate_by_name": True}


class Letter(View):
    recipient_id: str | None = Field(examples=["70001"], description="A party's id, or the point's `customer_id`")
    recipient_name: str | None
    email: str | None
    language: Language
    subject: str
    text: str


class NoticedEnergy(View):
    cause: str = Field(examples=["values"])
    kind: str = Field(examples=["consumption"])
    start: Start
    stop: Stop
    kwh: Kwh


class Notice(Letter):
    recipient: Role
    point: str | None = Field(examples=["735999000000000013"])
    cause: str
    changes: list[NoticedEnergy]
    affected: list[str]
    due: date | None = Field(description="For a record: 14 days after it was detected")


class Notices(View):
    items: list[Notice]
    warnings: list[str] = Field(description="What to look into before they are sent")


_NO_CAUSE = "The notices do not all say why the error arose."


def record_notices(ledger: Ledger, record_id: str, wanted: WantedNotices, *, caller: Caller = THE_OPERATOR) -> Notices:
    """A party gets the notices that are addressed to it."""
    if wanted.cause is not None:
        caller.require_operator("word the cause")
    with ledger.reading() as connection:
        record = visible_record(connection, record_id, caller)
        if record.status in ("withdrawn", "cancelled"):
            raise ConflictError(f"correction {record.id} is {record.status}, so it has no error to give notice of")
        found = record.investigation or Investigation()
        notices = _Writer(connection, [change_of(connection, record)], wanted, found, record).notices()
        own = [each for each in notices if caller.may_see([] if each.recipient == "customer" else [each.recipient_id])]
    explained = wanted.cause or found.error or caller.party
    return Notices(items=own, warnings=[] if explained else [f"{_NO_CAUSE} Give `cause`, or record the investigation."])


def point_notices(ledger: Ledger, point: str, wanted: WantedPointNotices, *, caller: Caller = THE_OPERATOR) -> Notices:
    """For an error that was mended before closing, and so has no record."""
    caller.require_operator("give notice of an error")
    with ledger.reading() as connection:
        changes, warnings = changes_since(connection, point, wanted.start, wanted.stop, wanted.since)
        notices = list(_Writer(connection, changes, wanted, Investigation(wanted.error), None).notices())
    unexplained = [] if wanted.cause or wanted.error else [f"{_NO_CAUSE} Give `cause` or `error`."]
    return Notices(items=notices, warnings=warnings + unexplained)


class _Writer:
    """Each recipient is told only of the changes that it has a part in."""

    def __init__(
        self,
        connection: Connection,
        changes: Sequence[Change],
        wanted: WantedNotices,
        found: Investigation,
        record: Record | None,
    ) -> None:
        self._connection, self._changes, self._wanted, self._found = connection, changes, wanted, found
        self._record, self._say, self._point = record, Wording(wanted.language), changes[0].key.point
        self._area = areas.get(connection, changes[0].key.area)
        self._network = self._area.attribute_at("operator", int(changes[0].quarters[-1]))
        parties = (party for change in changes for holder in change.holders for party in holder)
        self._actors = actors_among(connection, {self._network, *parties})

    def notices(self) -> Iterator[Notice]:
        if self._wanted.recipient in (None, "customer"):
            yield from self._to_customers()
        for role in ("supplier", "brp"):
            if self._wanted.recipient in (None, role):
                yield from self._to_parties(role)

    def _to_customers(self) -> Iterator[Notice]:
        """Someone who has moved in is not told of the energy of the one before."""
        changes = [each for each in self._changes if each.has_customer]
        if not changes or self._point is None:
            return
        structure = resolve(statements.load(self._connection, point_statements, [self._point])[self._point])
        named = mapped(structure, lambda each: (text_of(each, "customer_id"), text_of(each, "customer_name")))
        for start, stop, (customer, name) in overlay(named, ((BEGINNING, FOREVER, (None, None)),)):
            if own := [part for change in changes if (part := change.within(start, stop))]:
                affected = [self._say(f"notice.affected_{each}") for each in ("customer", "suppliers", "brps")]
                yield self._notice("customer", customer, name, None, own, affected)

    def _to_parties(self, role: Role) -> Iterator[Notice]:
        say = self._say
        for party in sorted({party for change in self._changes for party in change.parties(role)}):
            own = [change for change in self._changes if party in change.parties(role)]
            affected = [say("notice.the_customer")] if any(change.has_customer for change in own) else []
            for other_role in ("supplier", "brp"):
                others = sorted({other for change in own for other in change.parties(other_role)})
                affected += [say(f"notice.as_{other_role}", party=self._company(other)) for other in others]
            actor = self._actors.get(party)
            name, email = (actor.name, actor.email) if actor else (None, None)
            yield self._notice(role, party, name, email, own, affected)

    def _notice(
        self,
        role: Role,
        recipient: str | None,
        name: str | None,
        email: str | None,
        changes: Sequence[Change],
        affected: list[str],
    ) -> Notice:
        say, to_customer = self._say, role == "customer"
        subject = say("notice.point", point=self._point) if self._point else say("notice.losses", area=self._area.id)
        addressee = name if to_customer else self._company(recipient)
        cause = self._cause(changes, to_customer=to_customer)
        # A move between areas is two changes, which read the same to the customer.
        told = {self._change_text(change, to_customer=to_customer): change for change in changes}
        paragraphs = [
            say("notice.to", name=addressee) if addressee else say("notice.to_customer"),
            say("notice.opening", subject=subject) + (f" {say('notice.rule')}" if self._area.country == "SE" else ""),
            say("notice.cause", cause=cause),
            *told,
            say(
                "notice.affected",
                affected=", ".join(affected[:-1]) + say("word.and") * (len(affected) > 1) + affected[-1],
            ),
            say("notice.next_customer") if to_customer else self._what_follows(changes),
            say("notice.regards") + (f"\n{self._company(self._network)}" if self._network else ""),
        ]
        return Notice(
            recipient=role,
            recipient_id=recipient,
            recipient_name=name,
            email=email,
            language=say.language,
            subject=say("notice.subject", subject=subject),
            text="\n\n".join(paragraphs) + "\n",
            point=self._point,
            cause=cause,
            changes=[_energy_of(change) for change in told.values()],
            affected=affected,
            due=self._record.notice_due if self._record else None,
        )

    def _cause(self, changes: Sequence[Change], *, to_customer: bool) -> str:
        codes = [*dict.fromkeys(change.key.cause for change in changes), *filter(None, [self._found.error])]
        # The investigation is written for the companies, and may name them.
        words = self._wanted.cause or (None if to_customer else self._found.description)
        return " ".join([*(self._say(f"notice.cause_{code}") for code in codes), *filter(None, [words])])

    def _change_text(self, change: Change, *, to_customer: bool) -> str:
        say, zone, micro_kwh = self._say, month_zone(change.key, self._area.country), total(change.difference)
        period = say("notice.period", start=time_text(change.start, zone), stop=time_text(change.stop, zone))
        figures = {"kind": say(f"kind.{change.key.kind}").lower(), "kwh": say.number(kwh(abs(micro_kwh)))}
        if change.key.cause != "structure":
            energy = say(
                "notice.higher" if micro_kwh > 0 else "notice.lower" if micro_kwh else "notice.shifted", **figures
            )
        elif to_customer:
            energy = say("notice.moved_customer", **figures)
        else:
            taker, giver = map(self._holder, change.holders if micro_kwh >= 0 else reversed(change.holders))
            energy = say("notice.moved", giver=giver, taker=taker, **figures)
        return f"{period}\n{energy}"

    def _what_follows(self, changes: Sequence[Change]) -> str:
        if self._record:
            return self._say("notice.next_record", id=self._record.id)
        return self._say("notice.next_closed" if any(each.after_closing for each in changes) else "notice.next_open")

    def _holder(self, holder: Holder) -> str:
        supplier = self._company(holder.supplier)
        return self._say("notice.holder", supplier=supplier, brp=self._company(holder.brp)) if holder.brp else supplier

    def _company(self, party: str | None) -> str:
        return self._say.company(party, self._actors)


def _energy_of(change: Change) -> NoticedEnergy:
    return NoticedEnergy(
        cause=change.key.cause,
        kind=change.key.kind,
        start=quarter_text(change.start),
        stop=quarter_text(change.stop),
        kwh=kwh_text(total(change.difference)),
    )
