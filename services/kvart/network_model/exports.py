"""The drawn network as plain data: the `nets` of the JSON output, and GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any, TextIO

from kvart.network_model.formulas import Lengths
from kvart.network_model.nets import Net, NetNode, Network
from kvart.network_model.parameters import Parameters
from kvart.network_model.points import NetPoint
from kvart.network_model.pricing import measure


def describe_network(network: Network, parameters: Parameters) -> dict[str, Any]:
    return {
        "unconnected_boundary_points": network.unconnected_boundary_points,
        "nets": [
            _figures(net, lengths) | {"nodes": sorted(node.id for node in net.nodes)}
            for net, lengths in measure(network, parameters).items()
        ],
    }


def _figures(net: Net, lengths: Lengths) -> dict[str, Any]:
    return {
        "level": net.level,
        "source": net.source.id,
        "count": net.count,
        "radial_m": net.radial_m,
        "adjusted_m": lengths.adjusted_m,
        "reserve_m": lengths.reserve_m,
        "density": lengths.density,
        "energy_kwh": net.energy_kwh,
        "load_kw": net.load_kw,
        "limit": net.limit,
        "boundary_point": net.boundary_point.id if net.boundary_point else None,
        "boundary_m": net.boundary_m,
    }


def write_geojson(file: TextIO, network: Network, parameters: Parameters, *, epsg: int | None) -> None:
    """Write one feature a line, in the plane coordinates of the input."""
    file.write('{"type": "FeatureCollection", "status": "historic", ')
    if epsg is not None:
        # RFC 7946 knows only longitude and latitude. This member, from the 2008 edition, names another system.
        crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}}
        file.write(f'"crs": {json.dumps(crs)}, ')
    file.write('"features": [')
    for number, feature in enumerate(_features(network, parameters)):
        file.write((",\n" if number else "\n") + json.dumps(feature))
    file.write("\n]}\n")


def _features(network: Network, parameters: Parameters) -> Iterator[dict[str, Any]]:
    for net, lengths in measure(network, parameters).items():
        yield _feature(
            [net.source], kind="switchgear" if net.boundary_point else "transformer", **_figures(net, lengths)
        )
        lines: list[tuple[str, NetNode | NetPoint, NetNode | NetPoint]] = [
            ("line", start, end) for start, end in net.lines
        ]
        lines += [("feed-in-line", point, net.source) for point in net.feed_ins]
        if net.boundary_point:
            lines.append(("boundary-line", net.boundary_point, net.source))
        for kind, start, end in lines:
            # Flats in one building are joined by lines of no length, which are not valid geometry.
            if (start.x_m, start.y_m) != (end.x_m, end.y_m):
                yield _feature(
                    [start, end], kind=kind, level=net.level, source=net.source.id, start=start.id, end=end.id
                )
    for point in network.points:
        level = parameters.level_of(point.voltage_v)
        yield _feature([point], kind=point.kind, level=level, id=point.id, energy_kwh=point.energy_kwh)


def _feature(places: list[NetNode | NetPoint], **properties: object) -> dict[str, Any]:
    coordinates = [[place.x_m, place.y_m] for place in places]
    geometry: dict[str, object]
    if len(places) == 1:
        geometry = {"type": "Point", "coordinates": coordinates[0]}
    else:
        geometry = {"type": "LineString", "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
