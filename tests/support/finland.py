"""Short ways to write a Finnish area's messages."""

from tests.support.messages import area, point, values

FROM = "2026-01-01T00:00:00+02:00"
NOON = "2026-09-01T12:00:00+03:00"
FINLAND = area(country="FI", zone="FI")


def home(name, supplier="S1", valid_from=FROM, **fields):
    return point(name, supplier, valid_from, **fields)


def plant(name="roof", supplier="P", **fields):
    return home(name, supplier, **({"kind": "production", "capacity_kw": "30"} | fields))


def change(name, valid_from=FROM, **fields):
    return {"id": name, "valid_from": valid_from} | fields


def at_noon(name, *kwh, **fields):
    return values(*kwh, point=name, start=NOON, **fields)


def community(name="house", surplus="plant", plant="roof", valid_from=FROM, **shares):
    members = [
        {"point": member, "share": share} | ({"production_point": f"{member}-out"} if surplus == "members" else {})
        for member, share in shares.items()
    ]
    return {"id": name, "valid_from": valid_from, "plant": plant, "surplus": surplus, "members": members}


def from_noon(clerk, name, quarters=1, basis="settlement", field="kwh", **query):
    found = clerk.get(f"points/{name}/values", from_=NOON, to="2026-09-02", basis=basis, **query)
    return found[field][:quarters]


def warnings(receipt):
    return " | ".join(each["reason"] for each in receipt["warnings"])
