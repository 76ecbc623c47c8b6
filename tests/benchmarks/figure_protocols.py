"""The tables of docs/figures.md that compare the protocols in large networks."""

from figure_tools import DROPS, LARGE_DROPS, LINK_KINDS, PROTOCOLS, ROOT, SYMMETRIC, MissingDataError, table
from run import run_python

import distspin

NYC = ROOT.parent / "shared" / "data" / "nyc-sites" / "scenario.toml"
_SIZES = {
    "study.cases.0.drops": DROPS,
    "study.cases.0.max_link_drops": 250 * LARGE_DROPS,
    "study.cases.1.drops": LARGE_DROPS,
    "study.cases.1.max_link_drops": 1000 * LARGE_DROPS,
}
_TRIAL = {"study.cases.0.grid.network.link_count": [10, 20, 60], "study.cases.1.grid.network.link_count": [30]}


def cases(work, *names):
    """Return the named cases of the study `protocols`."""
    return work.study("protocols", {"study.only": ["size", "sparse"]} | work.size(_SIZES, _TRIAL)).case(*names)


def by_size(work, title, *metrics):
    """Yield a table of some metrics against the number of links, in sparse drops of symmetric links."""
    study = cases(work, "size", "sparse")
    points = [(links, kind) for links, kind in study.points() if kind == SYMMETRIC]
    yield title, *(f"{links:,} links" for links, _ in points)
    for method in PROTOCOLS:
        yield f"`{method}`", *(study.field(method, metrics, *point) for point in points)
    yield "drops", *(len(study.column("ghs", "drop", *point)) for point in points)


@table("long")
def nyc_sites(work):
    if not NYC.exists():
        raise MissingDataError("../shared/data/nyc-sites")
    methods = ["random", "site-rule", "aligned", "mst-dp", "local", "refined", "central-compact", "anneal"]
    comparison = distspin.compare(work.size(NYC, "towers"), {"data.frames": 20}, methods=methods)
    yield f"{comparison.link_count:,} links in {comparison.cell_count:,} cells", "utility", "share of the gain"
    for method, row in comparison.methods.items():
        yield f"`{method}`", f"{row['utility']:,.1f}", f"{row['gain_share']:.3f}"


@table("long")
def nyc_run(work):
    if not NYC.exists():
        raise MissingDataError("../shared/data/nyc-sites")
    usage = run_python("-m", "distspin", "run", work.size(NYC, "towers"), "--json")
    yield "`distspin run`, with the defaults", "CPU seconds", "peak memory, MB"
    yield "`nyc-sites`", f"{usage.cpu_s:.0f}", f"{usage.peak_mb:,.0f}"


@table("long")
def sparse_quality(work):
    study = cases(work, "sparse")
    points = study.points()
    yield "share of the gain", *(f"{links:,} links, sparse, {LINK_KINDS[kind]}" for links, kind in points)
    for method in (*PROTOCOLS, "local-search", "anneal"):
        yield f"`{method}`", *(f"{study.estimate(method, 'gain_share', *point):.3f}" for point in points)
    yield "drops", *(study.summary("ghs", "gain_share", *point)["drops"] for point in points)


@table("long")
def size_bytes(work):
    return by_size(work, "kB per link, sent / delivered", "bytes_per_link", "delivered_bytes_per_link")


@table("long")
def size_busiest(work):
    return by_size(work, "the busiest link, kB", "busiest_link_bytes")


@table("long")
def size_time(work):
    return by_size(work, "convergence, ms", "convergence_ms")
