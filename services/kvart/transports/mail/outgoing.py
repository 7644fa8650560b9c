"""Mail out: each message goes to its recipient's route, encrypted if that has a certificate."""

from collections.abc import Callable, Sequence
from email.utils import getaddresses

from kvart.domain.routes import Family, Route, is_mail_address
from kvart.formats.mail import certificates, parts, smime, writing
from kvart.formats.mail.parts import MailError
from kvart.mail_servers import MailServer
from kvart.market.ediel import forms
from kvart.settlement.ledger.route_book import RouteBook
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.carriers import Carrier, Handover, Parcel
from kvart.transports.mail.smtp import SmtpConnection


class MailCarrier(Carrier):
    """Sends by `KVART_SMTP_URL`. It takes one parcel at a time, so a crash leaves at most one unknown."""

    name = "mail"

    def __init__(self, ledger: Ledger, server: MailServer, sender: str) -> None:
        self._ledger, self._sender = ledger, sender
        self._connection = SmtpConnection(server)

    def carry(self, parcels: Sequence[Parcel], begin_sending: Callable[[], None]) -> list[Handover]:
        [parcel] = parcels
        try:
            recipients, mail = as_mail(self._ledger, parcel, self._sender)
        except MailError as error:
            return [Handover("failed", str(error))]
        return [self._connection.send(self._sender, recipients, mail, begin_sending)]

    def rest(self) -> None:
        self._connection.close()


def as_mail(ledger: Ledger, parcel: Parcel, sender: str) -> tuple[list[str], bytes]:
    """Return the addresses that a parcel goes to, and its mail. Raises MailError."""
    recipients, mail = _letter(parcel.body) if parcel.form is forms.LETTER else _by_route(ledger, parcel)
    now = ledger.clock()
    return recipients, writing.stamped(mail, sender=sender, id=parcel.message.id, number=parcel.number, now=now)


def _by_route(ledger: Ledger, parcel: Parcel) -> tuple[list[str], bytes]:
    message, form, route = parcel.message, parcel.form, _route(ledger, parcel)
    body = parcel.body
    if form is forms.EDIFACT:
        name, subject = "edifact", writing.unb_of(body)
    else:
        name, subject = "document", f"{message.type} {message.id}"
    part = writing.attachment(body, form.media_type, name + form.suffix)
    if route.certificate:
        whose = f"the certificate of the {route.family} route of {message.recipient}"
        recipients = certificates.recipients_in(route.certificate, whose)
        part = smime.encrypted(part, certificates.valid_at(ledger.clock(), recipients, whose))
    return [route.email], writing.addressed(part, route.email, subject)


def _route(ledger: Ledger, parcel: Parcel) -> Route:
    party, family = parcel.message.recipient, _family_of(parcel)
    with ledger.reading() as connection:
        route = RouteBook(connection).route(party, family)
    if route is None:
        raise MailError(f"{party} has no {family} route: give it one, or load the party register, and resend")
    return route


def _family_of(parcel: Parcel) -> Family:
    """Return a message's family. That of an acknowledgement is in UNB's application reference."""
    if parcel.message.type.startswith("UTILTS") or parcel.form is not forms.EDIFACT:
        return "UTILTS"
    # A reply repeats that reference. If the sender left it out, only an APERAK's directory tells.
    if parcel.message.type == "APERAK" and b"+APERAK:D:96A:" in parcel.body:
        return "PRODAT"
    is_prodat = parcel.message.type.startswith("PRODAT") or "PRODAT" in writing.unb_of(parcel.body)
    return "PRODAT" if is_prodat else "UTILTS"


def _letter(mail: bytes) -> tuple[list[str], bytes]:
    """Return the recipients of a mail that is already written, and the mail."""
    head = parts.parsed(parts.split(mail)[0])
    recipients = [address for _, address in getaddresses([str(text) for text in head.get_all("To", [])])]
    if not recipients or not all(map(is_mail_address, recipients)):
        raise MailError("the letter has no mail address to go to")
    return recipients, mail
