"""A plan as GeoJSON (RFC 7946): a point for each site, and a line for each link."""

import json
import math
from typing import Any

from distspin.radio.network.sites import Sites
from distspin.results.plan.result import PlanResult
from distspin.results.run.result import Result


def plan_geojson(result: Result | PlanResult, sites: Sites) -> str:
    """Return the text of `plan.geojson`.

    GeoJSON knows only longitude and latitude. So a network in metres gets no geometry, and its metres as properties.
    """
    plan, rates = result.tables["plan"], result.tables["rates"]
    after_mbps = rates["mean_mbps" if isinstance(result, PlanResult) else "plan_mean_mbps"]
    metres = sites.position_m[:, :2].tolist()
    degrees = None if sites.lon_lat is None else [_position(*place) for place in sites.lon_lat.tolist()]
    features = []
    radios_at: dict[int, list[int]] = {}
    for radio, site in enumerate(sites.site.tolist()):
        radios_at.setdefault(site, []).append(radio)
    for site, radios in sorted(radios_at.items()):
        properties: dict[str, Any] = {
            "kind": "site",
            "site": sites.site_ids[site],
            "radio_count": len(radios),
            "changed_radios": sum(plan["changes"][radio] for radio in radios),
        }
        if degrees:
            features.append(_feature({"type": "Point", "coordinates": degrees[site]}, properties))
        else:
            features.append(_feature(None, properties | dict(zip(("x_m", "y_m"), metres[site], strict=True))))
    for link, (left, right) in enumerate(sites.ends.tolist()):
        after, before = after_mbps[link], rates["baseline_mean_mbps"][link]
        properties = {"kind": "link", "link": sites.link_ids[link]}
        for end, radio in (("left", left), ("right", right)):
            properties |= {f"{end}_{name}": plan[name][radio] for name in ("radio", "site", "slot")}
            properties |= {f"{end}_{name}": plan[name][radio] for name in ("x_m", "y_m") if not degrees}
        properties |= {name: plan[name][left] for name in ("cell", "channel", "changes", "step")}
        properties |= {"mean_mbps": after, "baseline_mean_mbps": before, "gain": after / before if before else None}
        line = _line(degrees[sites.site[left]], degrees[sites.site[right]]) if degrees else None
        features.append(_feature(line, properties))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def _feature(geometry: dict[str, Any] | None, properties: dict[str, Any]) -> str:
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties}, allow_nan=False)


def _position(lon: float, lat: float) -> list[float]:
    return [round(math.remainder(lon, 360), 7), round(lat, 7)]


def _line(start: list[float], end: list[float]) -> dict[str, Any]:
    """Return the line between two positions. If it crosses the antimeridian, it is cut there."""
    if abs(end[0] - start[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    share = (edge - start[0]) / (end[0] + 2 * edge - start[0] or 1)
    lat = round(start[1] + share * (end[1] - start[1]), 7)
    return {"type": "MultiLineString", "coordinates": [[start, [edge, lat]], [[-edge, lat], end]]}
