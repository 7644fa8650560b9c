"""Svenska kraftnät's time series products, which say what an aggregate is a sum of.

The codes are from an extract of the catalogue. Which product is the losses, the profile or the usual type of
consumption and production is inferred from what each is keyed by.
"""

from typing import NamedTuple

from kvart.domain.facts.reports import AggregateKey, AggregateKind


class Product(NamedTuple):
    """A time series product, as its five codes in PIA."""

    characteristic: str
    type: str
    object: str
    detail: str
    purpose: str


CODE_LISTS = ("PC", "PT", "OT", "LOD", "BAP")
QUARTERS, HOURS = "Z54", "Z55"

# Per kind, each type's name in PRODAT and its code. The first stands for points with no type.
TYPES: dict[AggregateKind, dict[str, str]] = {
    "consumption": {"L639Q": "U65", "L640Q": "U78", "L653Q": "X91", "L654Q": "Z02"},
    "production": {
        "L633Q": "U65",
        "L634Q": "U04",
        "L635Q": "U02",
        "L636Q": "U03",
        "L637Q": "U72",
        "L638Q": "U73",
        "L641Q": "U84",
        "L642Q": "U05",
        "L651Q": "Z87",
        "L652Q": "X91",
    },
}
PRODUCTS: dict[AggregateKind, Product] = {
    "consumption": Product("Z04", "", "Z06", QUARTERS, "Z04"),
    "production": Product("Z01", "", "Z06", QUARTERS, "Z04"),
    "exchange": Product("Z02", "U70", "Z07", QUARTERS, "Z04"),
    "profile": Product("Z04", "Z51", "Z02", QUARTERS, "Z04"),
    "losses": Product("Z04", "Z76", "Z05", QUARTERS, "Z04"),
    "final_share": Product("Z04", "U85", "Z06", "Z58", "Z04"),
    "final_losses": Product("Z04", "Z86", "Z05", "Z58", "Z04"),
    "preliminary_share": Product("Z04", "U82", "Z06", "Z58", "Z01"),
    "preliminary_losses": Product("Z04", "Z83", "Z05", "Z58", "Z01"),
    "preliminary_total": Product("Z04", "Z84", "Z02", "Z58", "Z01"),
}


def reported_type(kind: AggregateKind, type: str | None) -> str | None:
    """Return the catalogue's name for a point's type. One that the catalogue lacks stays as it is."""
    if kind not in TYPES:
        return None
    if type is None:
        return next(iter(TYPES[kind]))
    return f"{type}Q" if f"{type}Q" in TYPES[kind] else type


def product_elements(key: AggregateKey) -> list[tuple[str, ...]]:
    """Return the five elements of PIA. A type of the company's own is marked as such, with agency 89."""
    elements: list[tuple[str, ...]] = [
        (code, name, "SVK", "260") for code, name in zip(PRODUCTS[key.kind], CODE_LISTS, strict=True)
    ]
    if type := reported_type(key.kind, key.type):
        code = TYPES[key.kind].get(type)
        elements[1] = (code, "PT", "SVK", "260") if code else (type, "PT", "", "89")
    return elements


def meaning_of(product: Product, *, own_type: bool) -> tuple[AggregateKind, str | None] | None:
    """Return the kind and type of a product, by the quarter or by the hour."""
    product = product._replace(detail=QUARTERS) if product.detail == HOURS else product
    for kind, known in PRODUCTS.items():
        if kind not in TYPES and product == known:
            return kind, None
        if kind in TYPES and product._replace(type="") == known:
            names = {code: name for name, code in TYPES[kind].items()}
            if type := product.type if own_type else names.get(product.type):
                return kind, type
    return None
