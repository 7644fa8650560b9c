"""JSON, gone through a token at a time, so that one that is cut off or malformed is cleaned as well."""

import json
import re
from dataclasses import dataclass, field

from kvart.domain.customers import ERASED_FIELDS
from kvart.domain.erasure import Eraser
from kvart.formats.erasing.values import replacements, spliced

_STRING = r'"(?:[^"\\]|\\.)*+(?:"|\Z)'
_TOKEN = re.compile(rf"[{{}}]|({_STRING})(?:\s*:\s*({_STRING}|[0-9]+(?![.\w])))?", re.DOTALL)


@dataclass(slots=True)
class _Object:
    parent: "_Object | None"
    # Each key and value, and where the value lies.
    members: list[tuple[str, str, int, int]] = field(default_factory=list)

    def get(self, key: str) -> str | None:
        return next((value for name, value, _, _ in self.members if name == key), None)

    @property
    def point(self) -> str | None:
        return self.get("point") or self.get("id") or (self.parent.get("point") if self.parent else None)


def without_fields(text: str, eraser: Eraser) -> str:
    if "\\u" not in text and not any(name in text for name in ERASED_FIELDS):
        return text
    objects = [inside := _Object(None)]
    for token in _TOKEN.finditer(text):
        if token[0] == "{":
            objects.append(inside := _Object(inside))
        elif token[0] == "}":
            inside = inside.parent or inside
        elif token[2]:
            inside.members.append((_decoded(token[1]), _decoded(token[2]), *token.span(2)))
    edits = []
    for each in objects:
        new = replacements(eraser, each.point, {name: value for name, value, _, _ in each.members})
        edits += [
            (start, stop, json.dumps(new[name]) if text[start] == '"' else "0")
            for name, _, start, stop in each.members
            if name in new
        ]
    return spliced(text, edits)


def without_phrases(text: str, eraser: Eraser) -> str:
    def cleaned(string: re.Match[str]) -> str:
        if "\\" not in string[0]:
            return string[0]
        new = eraser.phrases.blanked(old := _decoded(string[0]))
        return string[0] if new == old else json.dumps(new)

    return eraser.phrases.blanked(re.sub(_STRING, cleaned, text, flags=re.DOTALL) if "\\" in text else text)


def _decoded(token: str) -> str:
    try:
        return str(json.loads(token, strict=False)) if token.startswith('"') else token
    except ValueError:
        return token.strip('"')
