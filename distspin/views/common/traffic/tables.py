"""The tables about traffic: the figures, their ratios to a rival's, and the links."""

from collections.abc import Mapping

from distspin.results.run.result import Columns
from distspin.results.traffic.records import FILE_FIGURES, Rival, RivalTraffic, Traffic, TrafficFigures, TrafficSummary
from distspin.views.common.numbers import counted, duration, number
from distspin.views.common.parts import Table
from distspin.views.common.traffic.rivals import MARK, contrast, is_all_steady, is_steady, rival_label

_LOAD_TITLES = "offered\nMbit/s", "served\nMbit/s", "busy\nshare"
_FIGURE_TITLES = "per file\nmean\nMbit/s", "per file\n5%\nMbit/s", "delay\nmedian\nms", "delay\n95%\nms"
_RATIO_TITLES = "per file\nmean", "per file\n5%", "delay\nmedian", "delay\n95%"


def figures_table(traffic: Traffic, summaries: Mapping[str, TrafficSummary], *, by_direction: bool) -> Table:
    """Tabulate the load, the throughput per file and the delay. `by_direction` splits the first of the `summaries`."""
    rows: list[tuple[str, TrafficFigures]] = []
    cures = set()
    for label, summary in summaries.items():
        own_rows: list[tuple[str, TrafficFigures]] = [(label, summary)]
        if by_direction and not rows:
            own_rows += [("  downlink", summary["downlink"]), ("  uplink", summary["uplink"])]
        if not all(is_all_steady(figures) for _, figures in own_rows):
            cures.add("lower the load" if summary["overloaded_links"] else "raise traffic.duration_ms")
        rows += own_rows
    lines = [
        [
            label,
            *_load(figures["offered_mbps"], figures["served_mbps"], figures["busy_share"]),
            *(_marked(figures[name], is_steady=is_steady(figures, name)) for name in FILE_FIGURES),
        ]
        for label, figures in rows
    ]
    files = f"{counted(traffic['files'], 'file')} of {traffic['file_kb']:,g} kB in {duration(traffic['duration_ms'])}"
    cure = " where links are overloaded, and else ".join(sorted(cures))
    footer = f"{MARK} Depends on the duration, so it gets no ratio: {cure}." if cures else ""
    caption = f"{files}, under the rule {traffic['duplex']}. Loads are per link:"
    return Table(["Traffic", *_LOAD_TITLES, *_FIGURE_TITLES], lines, caption=caption, footer=footer)


def _load(offered_mbps: float, served_mbps: float, busy_share: float) -> list[str]:
    return [number(offered_mbps), number(served_mbps), f"{busy_share:.1%}"]


def _marked(value: float | None, *, is_steady: bool) -> str:
    return number(value) + ("" if is_steady or value is None else MARK)


def ratio_tables(title: str, caption: str, pairs: Mapping[str, tuple[TrafficFigures, RivalTraffic]]) -> list[Table]:
    """Tabulate the ratios of the first of each labelled pair to the second. There is no table if there is no ratio."""

    def ratios(own: TrafficFigures, rival: RivalTraffic) -> list[str]:
        contrasts = (contrast(own, rival, name) for name in FILE_FIGURES)
        return [each.ratio or (MARK if each.outcome == "unsteady" else "–") for each in contrasts]

    if not any(contrast(*pair, name).ratio for pair in pairs.values() for name in FILE_FIGURES):
        return []
    return [Table([title, *_RATIO_TITLES], [[label, *ratios(*pair)] for label, pair in pairs.items()], caption=caption)]


def links_table(traffic: Traffic, links: Columns, most_rows: int | None = None) -> Table:
    """Tabulate the table `traffic` of a result: the overloaded links first, and then those with the longest delay."""
    rivals: list[Rival] = ["baseline_fixed"] if traffic["duplex"] == "dynamic" else ["baseline", "dynamic"]
    records = [dict(zip(links, row, strict=True)) for row in zip(*links.values(), strict=True)]
    records.sort(key=lambda link: (not link["overloaded"], -(link["mean_delay_ms"] or 0)))
    rows = [
        [
            link["link"],
            *_load(link["offered_mbps"], link["served_mbps"], link["busy_share"]),
            _marked(link["mean_upt_mbps"], is_steady=not link["overloaded"]),
            *(
                _marked(link[f"{prefix}mean_delay_ms"], is_steady=not link[f"{prefix}overloaded"])
                for prefix in ("", *(f"{rival}_" for rival in rivals))
            ),
        ]
        for link in records[:most_rows]
    ]
    rival_titles = ("\n".join([*rival_label(traffic, rival).split(), "ms"]) for rival in rivals)
    header = ["Link", *_LOAD_TITLES, "per file\nMbit/s", "delay\nms", *rival_titles]
    which = f"The {len(rows):,} slowest of {len(records):,} links" if len(rows) < len(records) else "All links"
    is_marked = any(value.endswith(MARK) for row in rows for value in row[1:])
    footer = f"{MARK} The link is overloaded, so this depends on the duration." if is_marked else ""
    return Table(header, rows, caption=f"{which}: their means, and the mean delay with the rivals", footer=footer)
