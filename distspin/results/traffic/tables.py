"""The tables of a result with traffic: by link, by quantile and over time. A rival's columns begin with its name."""

from collections.abc import Mapping

import numpy as np

from distspin.radio.traffic.tally import SPANS
from distspin.results.run.result import Columns
from distspin.results.traffic.figures import TrafficOutcome, upt_quantiles
from distspin.results.traffic.records import LinkTraffic, Rival

_QUANTILES = np.arange(1, 200) / 200
_RIVAL_COLUMNS = ("served_mbps", "mean_upt_mbps", "mean_delay_ms", "overloaded")


def traffic_tables(own: TrafficOutcome, rivals: Mapping[Rival, TrafficOutcome]) -> dict[str, Columns]:
    """Return the tables `traffic`, `traffic-cdf` and `traffic-timeline`."""
    by_link = {"link": list(own.link_ids), **link_columns(own)}
    by_link |= _prefixed("downlink", _columns(own.by_link(~own.tally.is_uplink)))
    by_link |= _prefixed("uplink", _columns(own.by_link(own.tally.is_uplink)))
    by_quantile = {"quantile": _QUANTILES.tolist(), **_quantile_columns(own)}
    by_span: Columns = {
        "t_ms": (np.arange(SPANS) * own.tally.duration_ms / SPANS).tolist(),
        "files": own.tally.by_span.files.astype(int).tolist(),
        **_span_columns(own),
    }
    for name, rival in rivals.items():
        columns = link_columns(rival)
        by_link |= _prefixed(name, {title: columns[title] for title in _RIVAL_COLUMNS})
        by_quantile |= _prefixed(name, _quantile_columns(rival))
        by_span |= _prefixed(name, _span_columns(rival))
    return {"traffic": by_link, "traffic-cdf": by_quantile, "traffic-timeline": by_span}


def link_columns(outcome: TrafficOutcome) -> Columns:
    """Return the figures of each link over both directions, and whether it is overloaded in either."""
    return _columns(outcome.by_link()) | {"overloaded": outcome.is_overloaded.reshape(-1, 2).any(axis=1).tolist()}


def _columns(links: Mapping[str, LinkTraffic]) -> Columns:
    columns: Columns = {}
    for figures in links.values():
        for title, value in figures.items():
            columns.setdefault(title, []).append(value)
    return columns


def _quantile_columns(outcome: TrafficOutcome) -> Columns:
    return {
        "upt_mbps": upt_quantiles(outcome.histograms, _QUANTILES).tolist(),
        "delay_ms": outcome.histograms.delay_ms.quantiles(_QUANTILES).tolist(),
    }


def _span_columns(outcome: TrafficOutcome) -> Columns:
    """Return the means over the files that arrive in each span of time. A span with no file has None."""
    spans = outcome.tally.by_span
    return {
        title: [
            total / files if files else None for total, files in zip(sums.tolist(), spans.files.tolist(), strict=True)
        ]
        for title, sums in (("mean_upt_mbps", spans.upt_mbps), ("mean_delay_ms", spans.delay_ms))
    }


def _prefixed(prefix: str, columns: Columns) -> Columns:
    return {f"{prefix}_{title}": values for title, values in columns.items()}
