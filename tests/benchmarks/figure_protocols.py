"""The tables of docs/figures.md that compare the protocols, and those that measure `local` under change."""

import local
from figure_tools import LINK_KINDS, PROTOCOLS, ROOT, SYMMETRIC, MissingDataError, table
from run import run_python

import distspin

NYC = ROOT.parent / "shared" / "data" / "nyc-sites" / "scenario.toml"
_TRIAL = {
    "study.grid.network.link_count": [8, 12],
    "study.only": ["main", "size", "sparse", "repair"],
    "study.cases.0.grid.network.link_count": [10, 20, 60],
    "study.cases.0.max_links.refined": 40,
    "study.cases.1.grid.network.link_count": [30],
    "study.cases.2.grid.network.link_count": [10, 20],
}


def cases(work, *names):
    """Return the named cases of the study `protocols`."""
    return work.study("protocols", work.size({}, _TRIAL)).case(*names)


def by_point(study, title, metrics, points):
    """Yield a table of some metrics, with a row for each protocol and a column for each point of the grid."""
    yield title, *(f"{links:,} links" for links, _ in points)
    for method in PROTOCOLS:
        yield f"`{method}`", *(study.field(method, metrics, *point) for point in points)
    yield "drops", *(len(study.column("ghs", "drop", *point)) for point in points)


def by_size(work, title, *metrics):
    """Return a table of some metrics against the number of links, in sparse drops of symmetric links."""
    study = cases(work, "size", "sparse")
    return by_point(study, title, metrics, [(links, kind) for links, kind in study.points() if kind == SYMMETRIC])


def shares(study, density):
    """Yield a table of the share of the gain that each method reaches at each point of the grid."""
    points = study.points()
    yield "share of the gain", *(f"{links:,} links, {density}, {LINK_KINDS[kind]}" for links, kind in points)
    for method in (*PROTOCOLS, "local-search", "anneal"):
        yield f"`{method}`", *(study.interval(method, "gain_share", *point, form=".3f") for point in points)
    yield "drops", *(study.summary("ghs", "gain_share", *point)["drops"] for point in points)
    yield (
        "drops with a proven optimum",
        *(f"{study.estimate('ghs', 'reference_proven', *point):.0%}" for point in points),
    )


@table("long")
def quality(work):
    return shares(cases(work, "main"), "dense")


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
def local_repair(work):
    return local.repair(**work.size({}, {"sizes": ((110, 1),)}))


@table("long")
def local_outage(work):
    return local.outage(drops=work.size(5, 1))


@table("long")
def local_drift(work):
    return local.drift(**work.size({}, {"links": 5, "drops": 1, "duration_ms": 400}))


@table("long")
def local_air(work):
    return local.air(drops=work.size(3, 1))


@table("long")
def sparse_quality(work):
    return shares(cases(work, "sparse"), "sparse")


@table("long")
def cost(work):
    study = cases(work, "main")
    links = max(links for links, _ in study.points())
    metrics = {
        "messages": "messages",
        "messages in discovery": "discovery_messages",
        "kB sent": "bytes",
        "kB delivered": "delivered_bytes",
        "busiest link, kB": "busiest_link_bytes",
        "convergence, ms": "convergence_ms",
    }
    yield f"at {links} symmetric links", *metrics
    for method in PROTOCOLS:
        yield f"`{method}`", *(study.field(method, [metric], links, SYMMETRIC) for metric in metrics.values())


@table("long")
def refining(work):
    study = cases(work, "main")
    yield "refining alone, kB", *LINK_KINDS.values()
    for links in sorted({links for links, _ in study.points()}):
        yield f"{links} links", *(study.field("refined", ["refine_bytes"], links, kind) for kind in LINK_KINDS)


@table("long")
def size_bytes(work):
    return by_size(work, "kB per link, sent / delivered", "bytes_per_link", "delivered_bytes_per_link")


@table("long")
def size_busiest(work):
    return by_size(work, "the busiest link, kB", "busiest_link_bytes")


@table("long")
def size_time(work):
    return by_size(work, "convergence, ms", "convergence_ms")


@table("long")
def repair_messages(work):
    study = cases(work, "repair")
    return by_point(study, "messages, cold start / repair", ["cold_start_messages", "repair_messages"], study.points())


@table("long")
def repair_time(work):
    study, metrics = cases(work, "repair"), ["cold_start_ms", "repair_ms", "repair_spins_changed"]
    return by_point(study, "cold start, ms / repair, ms / spins changed", metrics, study.points())
