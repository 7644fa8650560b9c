"""Company files and quantities files."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import ValidationError

from kvart.network_model.errors import ModelError
from kvart.network_model.parameters import Parameters
from kvart.network_model.quantities import Company, Quantities, Report
from kvart.network_model.text_files import read_text

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_R = TypeVar("_R", bound=Report)


def read_report(path: Path, kind: type[_R]) -> _R:
    try:
        document = tomllib.loads(read_text(path, limit_mib=1))
        if not document:
            raise ModelError(f"{path}: the file is empty")
        return kind.model_validate(document)
    except ValidationError as error:
        faults = dict.fromkeys(f"{path}: {_describe(fault, kind)}" for fault in error.errors())
        raise ModelError("\n".join(faults)) from None
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path}: not valid TOML: {error}") from None


def _describe(fault: "ErrorDetails", kind: type[Report]) -> str:
    place = [str(part) for part in fault["loc"]]
    key = ".".join(part for part in place if part != "[key]")
    if place[0] == "parameters" and len(place) > 1:
        return f"parameters.{place[1]}: must be a finite number, or a list of four"
    if fault["type"] == "extra_forbidden":
        if kind is Company and (key == "revenue.network_fees" or key in Quantities.model_fields):
            return f"{key}: not a key of a company file, since it is worked out from the points"
        return f"{key}: unknown key"
    if fault["type"] in ("model_type", "dict_type"):
        return f"{key}: must be a table of keys, not {fault['input']!r}"
    cause = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r}"
    return f"{key}: unknown key; it {cause}" if place[-1] == "[key]" else f"{key}: {cause}"


def quantities_toml(quantities: Quantities, parameters: Parameters) -> str:
    """Return a file that evaluates to the same totals, with the year and overrides that were in force."""
    overrides = {code: list(row.values) for code, row in parameters.rows.items() if row.overridden}
    document = quantities.model_dump(exclude_none=True) | {"year": parameters.year, "parameters": overrides}
    lines = ["# Quantities of a fictitious network in the historic Network Performance Assessment Model."]
    lines += [f"{key} = {_literal(value)}" for key, value in document.items() if not isinstance(value, dict)]
    for name, table in document.items():
        if isinstance(table, dict) and table:
            lines += ["", f"[{name}]", *(f"{key} = {_literal(value)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _literal(value: object) -> str:
    # Every key is a bare word and every value a finite number, which Python and TOML spell alike.
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_literal(inner)}" for key, inner in value.items()) + " }"
    return repr(value)
