"""The market's parties as they take mail: their routes, and what they find in it. Every second one has a key."""

import json
import re
from base64 import b64decode
from dataclasses import dataclass
from datetime import UTC, datetime
from email import message_from_bytes
from email.message import Message

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7

from benchmarks.speed.day_checks import Received
from benchmarks.speed.load import COLLECTOR, LOSS_BRP, LOSS_SUPPLIER, OPERATOR, SETTLEMENT_BODY, brp_of
from benchmarks.speed.rig import require_equal
from benchmarks.speed.smtp_servers import SmtpServer


@dataclass
class Arrived(Received):
    """Some mails, and what they held."""

    mails: int = 0
    bytes: int = 0


class Recipients:
    def __init__(self, server: SmtpServer, suppliers: set[str]) -> None:
        self._server = server
        self._parties = sorted(
            {*suppliers, *map(brp_of, suppliers), LOSS_SUPPLIER, LOSS_BRP, SETTLEMENT_BODY, COLLECTOR}
        )
        self._with_key = set(self._parties[::2])
        self._key, name = rsa.generate_private_key(65537, 2048), x509.Name.from_rfc4514_string("CN=Recipient")
        valid = datetime(2000, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
        builder = x509.CertificateBuilder(name, name, self._key.public_key(), 1, *valid)
        self._certificate = builder.sign(self._key, hashes.SHA256())

    def routes(self) -> bytes:
        """Return the message that declares where each party takes its mail."""
        certificate = {"certificate": self._certificate.public_bytes(Encoding.PEM).decode()}
        actors = []
        for party in self._parties:
            route = {"family": "UTILTS", "email": _address(party)} | (certificate if party in self._with_key else {})
            actors.append({"id": party, "routes": [route]})
        head = {"id": "routes", "sender": OPERATOR, "created": "2024-12-01T00:00:00Z"}
        return json.dumps(head | {"actors": actors}).encode()

    def take_mail(self) -> Arrived:
        """Read what has come since the last time. Each party's mail is encrypted if, and only if, it has a key."""
        arrived = Arrived()
        for mail in self._server.take_out(map(_address, self._parties)):
            head, interchange = _opened(mail)
            party = head["To"].partition("@")[0]
            if party in self._with_key:
                _, interchange = _opened(pkcs7.pkcs7_decrypt_der(interchange, self._certificate, self._key, []))
            require_equal(f"the opening of a mail to {party}", interchange[:3], b"UNA")
            arrived.mails += 1
            arrived.bytes += len(mail)
            arrived.add(party, interchange)
        return arrived


def _address(party: str) -> str:
    return f"{party}@market.example"


def _opened(part: bytes) -> tuple[Message, bytes]:
    head, content = re.split(rb"\n\r?\n", part, maxsplit=1)
    return message_from_bytes(head), b64decode(content)
