"""Finding a party's route, the parties behind a mail address, and who may be sent a customer's data."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import get_args

from sqlalchemy import Connection

from kvart.domain.facts.market import ACTOR_FIELDS, actor_series
from kvart.domain.routes import Family, Route, route_in_force, routes_in
from kvart.settlement.ledger.parties import party_register
from kvart.store import market

_OWN, _LISTED = ACTOR_FIELDS.index("routes"), ACTOR_FIELDS.index("listed_routes")


class RouteBook:
    """The routes in force. It remembers what it has read, so make one for each transaction."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._by_party: dict[str, dict[str, Route]] = {}
        self._has_all = False

    def route(self, party: str, family: str) -> Route | None:
        """Return where a party takes `PRODAT` or `UTILTS`, and the acknowledgements of that family."""
        if party not in self._by_party:
            self.read([party])
        return self._by_party.get(party, {}).get(family)

    def read(self, parties: Iterable[str]) -> None:
        """Read several parties' routes with one query."""
        unread = {actor_series(party): party for party in parties if party not in self._by_party}
        if unread and not self._has_all:
            texts = market.load(self._connection, unread.keys(), _OWN, _LISTED)
            for series, party in unread.items():
                listed = self._listed(party, texts.get((series, _LISTED)))
                self._by_party[party] = _in_force(routes_in(texts.get((series, _OWN))), listed)

    def own_and_listed(self, party: str) -> tuple[list[Route], list[Route]]:
        """Return the routes that the operator has given a party, and those that the register has."""
        texts = market.by_place(self._connection, actor_series(party), _OWN, _LISTED)
        return routes_in(texts.get(_OWN)), self._listed(party, texts.get(_LISTED))

    def may_have_customer_data(self, party: str) -> bool:
        """Tell whether a party is in the register, or none is loaded."""
        return not self.register or party in self.register

    @cached_property
    def register(self) -> frozenset[str]:
        """The parties in the register. It is empty only if none is loaded."""
        return party_register(self._connection)

    def parties_at(self, address: str) -> set[str]:
        """Return the parties that have a route to a mail address, in whatever case. An agent's serves many."""
        wanted = address.casefold()
        return {
            party
            for party, routes in self.all_routes().items()
            if any(route.email.casefold() == wanted for route in routes.values())
        }

    def all_routes(self) -> Mapping[str, Mapping[str, Route]]:
        """Return the routes by party and family."""
        if not self._has_all:
            prefix = actor_series("")
            own, listed = (market.at_place(self._connection, prefix, place) for place in (_OWN, _LISTED))
            for series in own | listed:
                party = series.removeprefix(prefix)
                self._by_party[party] = _in_force(routes_in(own.get(series)), self._listed(party, listed.get(series)))
            self._has_all = True
        return self._by_party

    def _listed(self, party: str, text: str | None) -> list[Route]:
        """A party that has left the register has lost the routes that it had there."""
        return routes_in(text) if text and party in self.register else []


def _in_force(own_routes: list[Route], listed_routes: list[Route]) -> dict[str, Route]:
    own, listed = ({route.family: route for route in routes} for routes in (own_routes, listed_routes))
    routes = (route_in_force(own.get(family), listed.get(family)) for family in get_args(Family))
    return {route.family: route for route in routes if route}
