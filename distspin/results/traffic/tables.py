"""The tables of a result with traffic: by link, by quantile and over time. A rival's columns begin with its name."""

from collections.abc import Iterable, Mapping

import numpy as np

from distspin.radio.traffic.tally import SPANS
from distspin.results.run.result import Columns
from distspin.results.traffic.figures import TrafficOutcome, upt_quantiles
from distspin.results.traffic.records import LinkTraffic, Rival

_QUANTILES = np.arange(1, 200) / 200
_RIVAL_LINK_COLUMNS = ("served_mbps", "mean_upt_mbps", "mean_delay_ms", "overloaded")


def traffic_tables(own: TrafficOutcome, rivals: Mapping[Rival, TrafficOutcome]) -> dict[str, Columns]:
    """Return the tables `traffic`, `traffic-cdf` and `traffic-timeline`."""
    by_link, by_quantile, by_span = link_columns(own), quantile_columns(own), _span_columns(own)
    for name, rival in rivals.items():
        by_link |= _prefixed(name, _both_directions(rival), _RIVAL_LINK_COLUMNS)
        by_quantile |= _prefixed(name, quantile_columns(rival), ("upt_mbps", "delay_ms"))
        by_span |= _prefixed(name, _span_columns(rival), ("mean_upt_mbps", "mean_delay_ms"))
    return {"traffic": by_link, "traffic-cdf": by_quantile, "traffic-timeline": by_span}


def link_columns(outcome: TrafficOutcome) -> Columns:
    """Return the figures of each link: over both directions, and then for each direction."""
    columns = {"link": list(outcome.link_ids), **_both_directions(outcome)}
    for direction, queues in (("downlink", ~outcome.tally.is_uplink), ("uplink", outcome.tally.is_uplink)):
        one_way = _columns(outcome.by_link(queues))
        one_way["overloaded"] = outcome.is_overloaded[queues].tolist()
        columns |= _prefixed(direction, one_way, one_way.keys())
    return columns


def quantile_columns(outcome: TrafficOutcome) -> Columns:
    """Return the distributions of the throughput and of the delay over the files."""
    return {
        "quantile": _QUANTILES.tolist(),
        "upt_mbps": upt_quantiles(outcome.histograms, _QUANTILES).tolist(),
        "delay_ms": outcome.histograms.delay_ms.quantiles(_QUANTILES).tolist(),
    }


def _both_directions(outcome: TrafficOutcome) -> Columns:
    columns = _columns(outcome.by_link())
    columns["overloaded"] = outcome.is_link_overloaded.tolist()
    return columns


def _columns(links: Mapping[str, LinkTraffic]) -> Columns:
    columns: Columns = {}
    for figures in links.values():
        for title, value in figures.items():
            columns.setdefault(title, []).append(value)
    return columns


def _span_columns(outcome: TrafficOutcome) -> Columns:
    """Return the means over the files that arrive in each span of time. A span with no file has None."""
    spans = outcome.tally.by_span
    files = spans.files.astype(int).tolist()
    columns = {"t_ms": (np.arange(SPANS) * outcome.tally.duration_ms / SPANS).tolist(), "files": files}
    for title, sums in (("mean_upt_mbps", spans.upt_mbps), ("mean_delay_ms", spans.delay_ms)):
        columns[title] = [total / count if count else None for total, count in zip(sums.tolist(), files, strict=True)]
    return columns


def _prefixed(prefix: str, columns: Columns, titles: Iterable[str]) -> Columns:
    return {f"{prefix}_{title}": columns[title] for title in titles}
