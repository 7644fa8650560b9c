"""Mutate sample messages and read them, to find what breaks a reader's promises.

    .venv/bin/python -m scripts.fuzz [--seconds 60] [--seed 1] [--out FOLDER] [PARSER ...]

A finding is any exception but UnreadableMessageError, a remark that cannot be printed, a JSON form that does not read
back to the same facts, or more than a second's work. Each kind is saved once, and the exit status is then 1.
"""

import argparse
import gzip
import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from kvart.domain.facts import Message, UnreadableMessageError
from kvart.formats.reading import as_json, read_message
from tests.formats import support, xml_support
from tests.support.shared import SHARED

PARSERS = ("xml", "prices", "mscons", "edifact", "json", "packed")

_TOKEN = re.compile(rb"[\w.\-]+")
_PART = re.compile(rb"<([\w:.]+)[^<>]*>[^<]*</\1>|<[^<>]*>|[A-Z]{3}\+[^']*'|\"\w+\": [^,{\[]*,")
_ODD = [
    *b"0 -1 -0 1e999 1e-999 NaN null NULL true 1,5 . 0.0000005 99999999999999999999 [] {} &#0; &#x85; &a;".split(),
    *b"0001-01-01T00:00:00+14:00 9999-12-31T24:00Z 2026-02-30T00:00Z 2099-12-31T23:00Z 1990-01-01T00:00Z".split(),
    *b"000101010000 999912312400 P1D P1M P1Y PT1H PT15M E20 BN02 A03 \\ud800 \\u0000 ? ' + : < > x:y".split(),
    *(b"", b" ", b"\0", b"\xff", b"\x1c", "²".encode(), "٣".encode(), b"\xb2", b"9" * 5000),
]


def seeds(parser: str) -> list[bytes]:
    """Composed messages, and the outside samples if they lie beside the project."""
    if parser == "json":
        found = []
        for body in (*seeds("edifact"), *seeds("xml"), *seeds("prices")):
            with suppress(UnreadableMessageError):
                found.append(json.dumps(as_json(read_message(body))).encode())
        return [*found, json.dumps(_STRUCTURE).encode()]
    if parser == "packed":
        files = [xml_support.cim(), support.wrap(support.utilts(support.transaction()))]
        packed = [gzip.compress(files[0], mtime=0), _zipped(files, zipfile.ZIP_STORED), _zipped(files)]
        return [*packed, _zipped(packed)]
    composed, pattern = {
        "xml": ([xml_support.cim(), xml_support.datahub("<QTY>1</QTY><QQ>99</QQ>", "<QM>1</QM>")], "xml/*.xml"),
        "prices": ([xml_support.prices(xml_support.price_series({1: 1, 3: -2}))], "prices/*hour*.xml"),
        "mscons": (
            [support.wrap(xml_support.mscons("LOC+90+P1", xml_support.mscons_line("136:1", "99:2.5")))],
            "edifact/mscons-dk*.edi",
        ),
        "edifact": ([support.wrap(support.utilts(support.transaction()))], "edifact/[!m]*.edi"),
    }[parser]
    return composed + [path.read_bytes() for path in sorted(SHARED.glob(f"samples/{pattern}"))]


_FROM = {"valid_from": "2026-01-01T00:00:00Z"}
_STRUCTURE = {
    "id": "m-1",
    "sender": "80001",
    "created": "2026-09-02T06:00:00+01:00",
    "areas": [{"id": "TES", "country": "SE", "zone": "SE3", **_FROM}],
    "points": [{"id": "P1", "capacity_kw": 11.5, "connected": True, "valid_to": "2027-01-01T00:00:00Z", **_FROM}],
    "readings": [{"point": "P1", "at": "2026-09-01T00:00:00Z", "register": "12.5", "constant": 40, "digits": 6}],
    "actors": [{"id": "70001", "roles": ["supplier"], "name": "A"}],
    "fees": [{"kind": "consumption", "valid_from": "2026-01-01", "per_mwh": 4.5}],
    "profile_prices": [{"zone": "SE3", "currency": "SEK", "month": "2026-08", "per_mwh": "400"}],
    "reference_rates": [{"valid_from": "2026-07-01", "percent": 2}],
    "exchange_rates": [{"date": "2026-09-01", "sek_per_eur": 11.2}],
}


def _zipped(files: list[bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, body in enumerate(files):
            archive.writestr(zipfile.ZipInfo(f"å{number}"), body, method)
    return buffer.getvalue()


def mutants(parser: str, seed: int) -> Iterator[bytes]:
    dice, originals = random.Random(seed), seeds(parser)
    while True:
        # Short ones are tried more often, as they cost less.
        body = dice.choices(originals, [1 / len(each) for each in originals])[0]
        for _ in range(dice.choice((1, 1, 2, 4))):
            body = _mutated(body, dice.choice(originals), dice, in_place=parser == "packed") or body
        yield _recounted(body) if parser in ("mscons", "edifact") and dice.random() < 0.9 else body


def _mutated(body: bytes, other: bytes, dice: random.Random, *, in_place: bool) -> bytes:
    at, roll = dice.randrange(len(body)), dice.random()
    if roll < 0.03:
        return body[:at]
    if roll < (0.9 if in_place else 0.2):
        return body[:at] + bytes([dice.choice((0, 255, dice.randrange(256), body[at] ^ 1))]) + body[at + 1 :]
    pattern = _TOKEN if roll < 0.7 else _PART
    own, foreign = pattern.search(body, at), pattern.search(other, dice.randrange(len(other)))
    if not own or not foreign:
        return body
    choices = (dice.choice(_ODD), dice.choice(_ODD)) if pattern is _TOKEN else (b"", own[0] * 2, own[0] + foreign[0])
    return body[: own.start()] + dice.choice((*choices, foreign[0])) + body[own.end() :]


def _recounted(body: bytes) -> bytes:
    """Mend UNT, or nearly every mutant would stop at the envelope."""
    inside = body[body.find(b"UNH") : body.find(b"UNT+")]
    return re.sub(rb"UNT\+\w+", b"UNT+%d" % (inside.count(b"'") - inside.count(b"?'") + 1), body, count=1)


def check(body: bytes) -> bool:
    """Return whether it was read. Raises on a finding."""
    try:
        message = read_message(body)
    except UnreadableMessageError as error:
        _printable(error.problems, error.sender, error.id)
        return False
    for owner in (message, *message.documents):
        _printable([*owner.problems, *owner.warnings])
    form = as_json(message)
    again = read_message(json.dumps(form).encode())
    if problems := _problems(again):
        raise AssertionError(f"its JSON form is refused: {problems[0]}")
    if as_json(again) != form:
        raise AssertionError("its JSON form reads back to other facts")
    return True


def _problems(message: Message) -> list[str]:
    return [each.reason for owner in (message, *message.documents) for each in owner.problems]


def _printable(remarks: list, *names: str | None) -> None:
    text = "".join([*(each.where + each.reason for each in remarks), *filter(None, names)])
    if b"\0" in text.encode():
        raise AssertionError("a remark holds NUL, which PostgreSQL does not store")


def fuzz(parser: str, seconds: float, seed: int, out: Path) -> int:
    findings: set[str] = set()
    tried = read = 0
    stop = time.process_time() + seconds
    for body in mutants(parser, seed):
        if (started := time.process_time()) > stop:
            break
        tried += 1
        try:
            read += check(body)
            if time.process_time() - started > 1:
                raise TimeoutError("more than a second")
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
            if kind not in findings:
                findings.add(kind)
                (path := out / f"{parser}-{len(findings)}.bin").write_bytes(body)
                print(f"{path}: {kind}: {str(error)[:200]!r}", flush=True)
    print(f"{parser}: {tried} mutants, {read} read, {len(findings)} findings", flush=True)
    return len(findings)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("parsers", nargs="*", metavar="PARSER", help=f"any of {', '.join(PARSERS)}; default: all")
    options.add_argument("--seconds", type=float, default=60, help="CPU seconds for each parser")
    options.add_argument("--seed", type=int, default=1)
    options.add_argument("--out", type=Path, help="where findings are saved; default: a new temporary folder")
    given = options.parse_args()
    if unknown := set(given.parsers) - set(PARSERS):
        options.error(f"unknown parser {', '.join(unknown)}")
    out = given.out or Path(tempfile.mkdtemp(prefix="kvart-fuzz-"))
    out.mkdir(parents=True, exist_ok=True)
    sys.exit(any([fuzz(each, given.seconds, given.seed, out) for each in given.parsers or PARSERS]))  # noqa: C419


if __name__ == "__main__":
    main()
