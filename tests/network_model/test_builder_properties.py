"""What holds for any customer list. Coarse grids of positions make ties and shared coordinates common."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from kvart.network_model.builder import build_network
from kvart.network_model.exports import describe_network
from kvart.network_model.parameters import Parameters
from kvart.network_model.plane import Neighbours, positions_of, squared
from kvart.network_model.points import NetPoint
from kvart.network_model.pricing import price
from kvart.network_model.quantities import CompanyAmounts, Outages
from kvart.network_model.scenario import LAYOUT_CODES
from tests.network_model import naive_builder as naive

PARAMETERS = Parameters.of_year(2005)
LEVEL_OF_VOLTS = {400: 1, 10_000: 2, 40_000: 3, 130_000: 4}
quickly = settings(max_examples=60, deadline=None)


@st.composite
def customer_lists(draw):
    spacing_m = draw(st.sampled_from([5, 45, 270, 9000]))
    coordinate = st.integers(-6, 6).map(lambda steps: steps * spacing_m)
    any_volts = st.sampled_from(list(LEVEL_OF_VOLTS))
    kwh = st.sampled_from([0, 1000, 20_000, 20_000, 55_000, 180_000, 900_000, 20_000_000])

    def rows(kind, volts, **size):
        return draw(st.lists(st.tuples(st.just(kind), coordinate, coordinate, volts, kwh), **size))

    drawn = rows("subscriber", st.just(400), min_size=draw(st.sampled_from([1, 15])), max_size=30)
    drawn += rows("subscriber", any_volts, max_size=5) + rows("feed-in", any_volts, max_size=3)
    drawn += rows("boundary", any_volts, min_size=1, max_size=4)
    return [NetPoint(f"p{number}", *row, amount_sek=number / 10) for number, row in enumerate(drawn)]


def whole_metres(node):
    return naive.Node(node.id, node.x_m, node.y_m, int(node.energy_kwh), node.power_kw, node.subscribers)


def assert_built_by_the_rules(network):
    for level in {net.level for net in network.nets}:
        nets = [net for net in network.nets if net.level == level]
        nodes = [whole_metres(node) for net in nets for node in net.nodes]
        assert [(net.source.id, {end.id: start.id for start, end in net.lines}, net.limit) for net in nets] == [
            (source.id, {end.id: start.id for end, start in parents.items()}, limit)
            for source, parents, limit in naive.cluster(nodes, PARAMETERS, level)
        ]


def town(seed, count, side_m, kwh):
    rng = random.Random(seed)
    rows = [(rng.randrange(0, side_m, 5), rng.randrange(0, side_m, 5), 400, rng.choice(kwh)) for _ in range(count)]
    subscribers = [NetPoint(f"s{number}", "subscriber", *row, 1000) for number, row in enumerate(rows)]
    return [*subscribers, NetPoint("g", "boundary", -500, 0, 40_000, 10**9, 1000)]


def outcome(points):
    network = build_network(points, PARAMETERS)
    quantities = price(network, PARAMETERS, Outages(unnotified_minutes=90), CompanyAmounts())
    return describe_network(network, PARAMETERS), quantities


@quickly
@given(customer_lists())
def test_every_subscriber_is_connected_once_to_a_boundary_point(points):
    def supplied(net):
        for node in net.nodes:
            yield from supplied(node.feeds) if node.feeds else [(node.id, net.level)]

    nets = build_network(points, PARAMETERS).nets

    assert sorted(found for net in nets if net.boundary_point for found in supplied(net)) == sorted(
        (point.id, LEVEL_OF_VOLTS[point.voltage_v]) for point in points if point.kind == "subscriber"
    )
    assert all(parent < node for net in nets for node, parent in enumerate(net.parents) if node)


@quickly
@given(customer_lists())
def test_every_net_keeps_within_the_four_limits(points):
    for net in build_network(points, PARAMETERS).nets:
        parents = {whole_metres(end): whole_metres(start) for start, end in net.lines}

        assert naive.broken_limit(whole_metres(net.source), parents, PARAMETERS, net.level) is None
        assert net.load_kw == approx(naive.load_kw(net.nodes, PARAMETERS, net.level))


@quickly
@given(customer_lists())
def test_energy_and_subscribers_add_up(points):
    energies = [point.energy_kwh for point in points if point.kind == "subscriber"]
    nets = build_network(points, PARAMETERS).nets
    at_boundary = [net for net in nets if net.boundary_point]

    assert sum(net.own_energy_kwh for net in nets) == sum(net.energy_kwh for net in at_boundary) == sum(energies)
    assert sum(net.subscribers for net in at_boundary) == len(energies)
    assert sum(net.count for net in at_boundary) == len(energies) + len(nets) - len(at_boundary)


@quickly
@given(customer_lists(), st.randoms())
def test_the_order_of_the_rows_changes_no_digit(points, rng):
    assert outcome(rng.sample(points, len(points))) == outcome(points)


@quickly
@given(customer_lists())
def test_ties_fall_the_same_way_far_from_the_origin(points):
    def layout(points):
        return [([node.id for node in net.nodes], net.parents) for net in build_network(points, PARAMETERS).nets]

    moved = [replace(point, x_m=point.x_m + 524_287.3, y_m=point.y_m + 6_400_000.7) for point in points]

    assert layout(moved) == layout(points)


@quickly
@given(customer_lists())
def test_the_fast_builder_draws_what_the_naive_one_does(points):
    assert_built_by_the_rules(build_network(points, PARAMETERS))


@pytest.mark.parametrize(
    ("limit", "points"),
    [
        ("distance", town(1, 150, 9000, [2000, 9000])),
        ("voltage", town(2, 90, 1200, [15_000, 40_000])),
        ("current", town(3, 110, 100, [4000, 20_000])),
        ("power", town(4, 60, 5, [100_000])),
    ],
)
def test_the_two_builders_agree_where_each_limit_closes_nets(limit, points):
    network = build_network(points, PARAMETERS)

    assert limit in {net.limit for net in network.nets}
    assert_built_by_the_rules(network)


def test_a_net_of_hundreds_is_routed_by_the_rules():
    net = build_network(town(5, 300, 150, [1000, 1500]), PARAMETERS).nets[0]

    _, parents = naive.lay_lines([whole_metres(node) for node in net.nodes])
    assert len(net.nodes) == 300
    assert {end.id: start.id for start, end in net.lines} == {end.id: start.id for end, start in parents.items()}


def test_neighbours_come_in_order_through_ties_and_removals():
    rng = random.Random(6)
    places = [(rng.randrange(7), rng.randrange(7)) for _ in range(900)]
    neighbours, left = Neighbours(np.array([complex(*place) for place in places])), set(range(900))
    while left:
        expected = sorted(left, key=lambda index: ((places[index][0] - 3) ** 2 + places[index][1] ** 2, index))
        assert list(neighbours.nearest_first(3 + 0j)) == expected
        gone = rng.sample(expected, 150)
        neighbours.remove(gone)
        left -= set(gone)


def test_parameters_outside_the_layout_codes_are_never_read_by_the_builder():
    layout_only = replace(PARAMETERS, rows={code: PARAMETERS.rows[code] for code in LAYOUT_CODES})

    assert len(build_network(town(7, 5, 50, [1000]), layout_only).nets) == 3


def test_equal_distances_in_different_directions_tie_at_any_whole_number_of_metres():
    for metres in range(1, 60_000, 997):
        # 1 + 64 = 16 + 49
        places = [NetPoint("p", "subscriber", x * metres, y * metres, 400, 0, 0) for x, y in ((1, 8), (4, 7))]

        assert len(set(squared(positions_of(places)))) == 1
