"""The plot of the distribution of rates, which a run and an evaluation share."""

from matplotlib.figure import Figure

from distspin.results.run.result import Columns
from distspin.views.common.figures import BLUE, GREY, HEIGHT, ORANGE, WIDTH


def plot_rate_cdf(table: Columns, spins_label: str, baseline_label: str, x_label: str) -> Figure:
    """Plot the table `rate-cdf`: the rates of some spins, of random spins, and of the baseline if there is one."""
    figure = Figure(figsize=(WIDTH, HEIGHT))
    axes = figure.subplots()
    axes.plot(table["random_rate_mbps"], table["quantile"], color=GREY, linestyle="--", label="random spins")
    if "baseline_rate_mbps" in table:
        axes.plot(table["baseline_rate_mbps"], table["quantile"], color=ORANGE, linestyle="-.", label=baseline_label)
    axes.plot(table["rate_mbps"], table["quantile"], color=BLUE, label=spins_label)
    axes.axhline(0.05, color="black", linewidth=0.8, linestyle=":", label="5th percentile")
    if min(table["rate_mbps"][-1], table["random_rate_mbps"][-1]) > 0:
        axes.set_xscale("log")
    axes.set(xlabel=x_label, ylabel="Share of links and frames below it", ylim=(0, 1))
    axes.legend(loc="upper left")
    return figure
