"""Finds the English that the ledger words for people, as texts with `{places}`. See `kvart.translations.reasons`.

Nothing marks these texts, so none can be forgotten: every string of two words or more counts, unless it stands where
no clerk reads it. A string that is wrongly taken for a text goes in `_KEYS`.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from itertools import product
from string import Formatter
from typing import NamedTuple

from kvart.translations.reasons import COUNTS, kind_of

# Only an administrator or a program reads what these say.
_NOT_FOR_CLERKS = (
    *("cli/", "demo/", "gateway/", "worker/", "network_model/", "translations/", "api/", "consumer/dead_letters"),
    *("store/schema.py", "store/tables.py", "settings.py", "mail_servers.py", "logs.py", "log_lines.py"),
    "domain/regulation.py",
    *("operations/maintenance/archive", "operations/maintenance/backup", "operations/maintenance/tablespaces"),
    *("operations/verification/", "settlement/ledger/hash_chain.py"),
    *("operations/exports/parquet", "formats/parquet", "transports/kafka/offsets", "transports/kafka/topics"),
    *("operations/sign_on/", "sign_on_settings.py", "operations/access/people.py"),
    # These hold other systems' words.
    *("formats/tables/first_reader.py", "formats/tables/sum_headings.py", "formats/tables/units.py"),
    *("formats/edifact/faults.py", "formats/json_message/schema.py", "operations/retraction/archive.py"),
    "billing/statements/vouchers.py",
)
# The console shows what these say, though it shows little else of their packages.
_FOR_CLERKS = ("api/bodies.py", "store/engine/lock_waits.py")
# These mark their other texts, or have none.
_REFUSALS_ONLY = ("console/", "store/engine/")
_REFUSAL = re.compile(r"(Invalid|NotFound|Forbidden|Conflict)Error|HTTPException|.*\.require\w*")

# Stored keys, tables' headings and the like.
_KEYS = {
    *("send cases", "case event", "issue run", "notice letters", "settled outside", "datahub told", "store curves"),
    *("close days", "close month", "reopen days", "reopen month", "losses now", "losses then", "by party"),
    *("swap {}", "factor {} {}", "estimates {}", "spot {} {} {}", "profile {} {}", "peak fee {}", "fee {}"),
    *("mended {}", "past of {}", "history of {}", "shadow of {}", "shadow of roundings", "preliminary {}"),
    "packed {}",
    *("{} preliminary", "{} by hand", "{} taken over", "{} checks", "taken on", "taken back"),
    *("error {} {}", "notice {}", "waiver {}", "workbook {}", "structure, balance error", "structure, exempt"),
    *("later fields", "invoice fields", "xml answers", "assumed mark", "kvart check 1"),
    *("invoice document", "send it in", "ei kulutustietoja"),
    *("anläggnings id", "från och med", "till och med", "invoice no", "amount (sek)", "belopp (sek)", "belopp (kr)"),
    *("energy (kwh)", "energy kwh", "energi (kwh)", "energi kwh"),
}

# Calls whose arguments are logged, counted, matched, described to programmers, or marked texts.
_NO_TEXT_IN = re.compile(
    r"(.*\.)?(say|_say|N_|NC_|[np]?gettext|Field|Query|Counter|Gauge|Histogram|\w+MetricFamily|Thread|RuntimeError"
    r"|AssertionError|LookupError|OverflowError|TypeError|NotImplementedError|removeprefix|removesuffix|startswith"
    r"|endswith|exec_driver_sql)|(re|log|logger)\.\w+"
)
_CODE = re.compile(
    r"""\b(SELECT|FROM|ORDER\ BY|CASE\ WHEN|CAST)\b | ,\ body$                    # SQL
    | ^< | </ | xmlns | //\* | ^\[ | ^yyyy                                        # Markup and cell formats
    | ;\ (charset|filename|name|smime-type)= | ^default-src                       # Headers
    | ^kvart\ (\S+ | \S+\ (list|\S+\.\w+) | [^.:]*\ (--|<).* | .*&&.*)$ | ^export\    # Commands
    | ^tuple\[ | \| | \\                                                          # Types and regular expressions
    """,
    re.VERBOSE,
)
_WORD = re.compile(r"(?<![\w<.-])[A-Za-z]?[a-z]+(?![\w-])")
_PLACE = re.compile(r"\{\w*\}")
_JOINTS = " ,.:;"

# The names of places, by the function that fills them.
_BY_FUNCTION = {
    "quoted": "quoted",
    "len": "count",
    "count_nonzero": "count",
    "sum": "count",
    "kwh_text": "kwh",
    "period_text": "period",
    "days_text": "days",
    "ascii": "given",
    "text_of": "what",
    **dict.fromkeys(("quarter_text", "instant_text", "second_text", "date_of", "month_text", "half_year_text"), "time"),
}
_OF_THE_SAME = ("replace", "removesuffix", "rstrip", "strip", "lower", "values", "date", "isoformat")
_BY_NAME = {"number": "number", "position": "number", "line": "number", "lineno": "number", "warning_count": "count"}


class Place(NamedTuple):
    name: str


Parts = tuple[str | Place, ...]


def is_for_clerks(file: str) -> bool:
    return file.startswith(_FOR_CLERKS) or not file.startswith(_NOT_FOR_CLERKS)


def texts_in(file: str, source: bytes) -> list[str]:
    """Return a module's texts. One that is put together within a function comes whole, in each of its wordings."""
    if not is_for_clerks(file):
        return []
    roots: list[ast.AST] = [ast.parse(source)]
    if file.startswith(_REFUSALS_ONLY) and file not in _FOR_CLERKS:
        roots = [n for n in ast.walk(roots[0]) if isinstance(n, ast.Call) and _REFUSAL.fullmatch(ast.unparse(n.func))]
    found = (_written(parts) for root in roots for parts in _Scope(root).wordings())
    return list(dict.fromkeys(text for text in found if _is_prose(text)))


def is_counted(text: str) -> bool:
    """Tell whether a text counts something, so that a language may need several forms of it."""
    return any(kind_of(place) in COUNTS for place in re.findall(r"\{(\w+)\} (?:more )?(?!is|has|was)[a-z-]+s\b", text))


def _is_prose(text: str) -> bool:
    bare = _PLACE.sub("0", text)
    has_words = " " in bare and bool(_WORD.search(bare) or "{kwh}" in text)
    return has_words and not _CODE.search(bare) and _PLACE.sub("{}", text) not in _KEYS


class _Scope:
    """A module or a function, with the variables that hold only parts of its texts."""

    def __init__(self, root: ast.AST) -> None:
        self._root = root
        self._values: dict[str, ast.expr] = {}
        self._parts_only: set[ast.AST] = set()
        if isinstance(root, ast.FunctionDef | ast.AsyncFunctionDef):
            self._find_parts(list(ast.walk(root)))

    def _find_parts(self, nodes: list[ast.AST]) -> None:
        names = [node for node in nodes if isinstance(node, ast.Name)]
        stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
        stores.update(node.arg for node in nodes if isinstance(node, ast.arg))
        assigned: dict[str, list[ast.expr]] = {}
        for node in nodes:
            match node:
                case ast.Assign([ast.Name(name)], value) if _is_string(value):
                    assigned.setdefault(name, []).append(value)
        filling = {node.value for node in nodes if isinstance(node, ast.FormattedValue)}
        for name, values in assigned.items():
            uses = [use for use in names if use.id == name and isinstance(use.ctx, ast.Load)]
            # A variable that is set twice may build on itself, or belong to one branch.
            if len(values) == stores[name] == 1:
                self._values[name] = values[0]
                if filling.issuperset(uses):
                    self._parts_only.update(values)

    def wordings(self) -> Iterator[Parts]:
        for node in ast.iter_child_nodes(self._root):
            yield from self._within(node)

    def _within(self, node: ast.AST) -> Iterator[Parts]:
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef():
                yield from _Scope(node).wordings()
            case ast.Expr(ast.Constant()) | ast.Compare() | ast.MatchValue() | ast.Subscript(ast.Name("Literal")):
                pass
            case ast.Call(function) if _NO_TEXT_IN.fullmatch(ast.unparse(function)):
                yield from self._within(function)
            case ast.expr() if _is_string(node):
                if node not in self._parts_only:
                    yield from self._ways(node)
                for filling in _fillings(node):
                    yield from self._within(filling)
            case _:
                for child in ast.iter_child_nodes(node):
                    yield from self._within(child)

    def _ways(self, node: ast.expr) -> list[Parts]:
        """Return each way in which an expression can be worded."""
        match node:
            case ast.Constant(str(text)):
                return [_of_template(text)]
            case ast.JoinedStr(values):
                ways = ([(v.value,)] if isinstance(v, ast.Constant) else self._ways(v) for v in values)
                return [sum(parts, ()) for parts in product(*ways)]
            case ast.FormattedValue(conversion=114):
                return [(Place("quoted"),)]
            case ast.FormattedValue(value):
                return self._ways(value)
            case ast.BinOp(left, ast.Add(), right) if _is_string(node):
                return [one + other for one, other in product(self._ways(left), self._ways(right))]
            case ast.IfExp() | ast.BoolOp() if _is_string(node):
                return [way for option in _options(node) for way in self._ways(option)]
            case ast.Name(name) if name in self._values:
                return self._ways(self._values[name])
        return [(Place(_name_of(node)),)]


def _options(node: ast.expr) -> list[ast.expr]:
    """Return the expressions that one chooses between or adds together."""
    match node:
        case ast.IfExp(_, one, other) | ast.BinOp(one, ast.Add(), other):
            return [one, other]
        case ast.BoolOp(ast.Or(), values):
            return values
    return []


def _is_string(node: ast.expr) -> bool:
    is_literal = isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))
    return is_literal or any(map(_is_string, _options(node)))


def _fillings(node: ast.expr) -> Iterator[ast.expr]:
    """Yield the expressions that fill a string's places, which may have texts of their own."""
    if not _is_string(node):
        yield node
    elif isinstance(node, ast.JoinedStr):
        yield from (each for v in node.values if isinstance(v, ast.FormattedValue) for each in _fillings(v.value))
    else:
        yield from (each for option in _options(node) for each in _fillings(option))


def _of_template(text: str) -> Parts:
    """Split a plain string, which `str.format` may fill later."""
    if not _PLACE.search(text):
        return (text,)
    parts: list[str | Place] = []
    for literal, place, _, _ in Formatter().parse(text):
        parts += [literal] if place is None else [literal, Place(place if place.isidentifier() else "what")]
    return tuple(parts)


def _name_of(node: ast.expr) -> str:
    """Name a place after what fills it."""
    match node:
        case ast.Call(ast.Attribute(ast.Constant(str(joint)), "join"), [listed]):
            return "any" if joint in (" and ", " or ") else _name_of(listed)
        case ast.Call(ast.Name(function) | ast.Attribute(attr=function)) if function in _BY_FUNCTION:
            return _BY_FUNCTION[function]
        case ast.Call(ast.Name("min" | "max" | "sorted" | "str" | "int"), [inner, *_]):
            return _name_of(inner)
        case ast.Call(ast.Attribute(inner, method)) if method in _OF_THE_SAME:
            return _name_of(inner)
        # Only what somebody else wrote is cut short.
        case ast.Subscript(_, ast.Slice(None, ast.Constant())):
            return "given"
        case ast.Call(inner) | ast.Subscript(inner) | ast.BinOp(inner) | ast.GeneratorExp(inner):
            return _name_of(inner)
        case ast.Name(name) | ast.Attribute(attr=name):
            name = name.strip("_0123456789").lower()
            return "id" if name.endswith("_id") else _BY_NAME.get(name, name or "value")
    return "value"


def _written(parts: Parts) -> str:
    """Write a text with a name of its own for each place, and without the joints at its ends."""
    text = "".join(f"‹{p.name}›" if isinstance(p, Place) else p.replace("{", "{{").replace("}", "}}") for p in parts)
    for pattern, replacement in (
        # Nothing shows where one of two neighbours ends.
        (r"(‹\w+›){2,}", "‹text›"),
        (r'"‹\w+›"', "‹quoted›"),
        (r"`[^`]*`", lambda code: re.sub(r"‹\w+›", "‹code›", code[0])),
        # Such a text is the beginning of one.
        (r"(\w \w*[a-z]) $", r"\1 ‹given›"),
        (r"\b(the|its|no|a|a valid) ‹name›", r"\1 ‹what›"),
        (r"value is ‹reason›", "value is ‹status›"),
        (r"‹\w+› fee\b", "‹kind› fee"),
    ):
        text = re.sub(pattern, replacement, text)
    seen: Counter[str] = Counter()

    def numbered(place: re.Match[str]) -> str:
        seen[place[1]] += 1
        return f"{{{place[1]}{seen[place[1]] if seen[place[1]] > 1 else ''}}}"

    return re.sub(r"‹(\w+)›", numbered, text).lstrip(_JOINTS).rstrip(_JOINTS.replace(".", ""))
