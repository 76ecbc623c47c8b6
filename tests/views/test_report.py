"""The HTML report, in a real browser."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from helpers import HOSTILE, hostile_scenario
from playwright.sync_api import expect, sync_playwright

import distspin
from distspin.views.run import replay


@pytest.fixture(scope="module")
def browser():
    executable = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not executable:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on the PATH or in $CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=executable, args=["--disable-background-networking", "--disable-component-update"]
        )


@contextmanager
def opened(browser, folder, **device):
    """The report's page. It must log no error, open no dialog and ask for nothing but itself."""
    page, address, problems = browser.new_page(**device), distspin.report(folder).as_uri(), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda request: request.url == address or problems.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert problems == []


def drawing(page, name):
    return page.evaluate("name => document.getElementById(name).toDataURL()", name)


@pytest.mark.parametrize("links", [20, *(pytest.param(links, marks=pytest.mark.slow) for links in (1, 2, 100))])
def test_slider_filter_zoom_and_click(browser, tmp_path, links):
    result = distspin.run("paper", {"network.link_count": links, "data.frames": 20}, out=tmp_path / "run")
    with opened(browser, tmp_path / "run") as page:
        assert (tmp_path / "run" / "report.html").stat().st_size < 5e6
        state, chart, detail = map(page.locator, ("#map-state", "#sequence-state", "#detail"))
        expect(page.locator("h1")).to_contain_text(f"Converged in {result.convergence_ms:g} ms")
        expect(state).to_contain_text(f"1 fragment, {links} of {links}")
        expect(chart).to_contain_text(f"{result.signalling['messages']:,} messages")
        expect(page.locator("#rate-over-time")).to_contain_text("Time (ms)")
        settled = drawing(page, "map")
        page.locator("#time").press("Home")
        expect(state).to_contain_text(f"At 0 ms: epoch 0, {links} fragment")
        page.locator("#play").click()
        expect(page.locator("#clock")).not_to_have_text("0 ms")
        page.locator("#play").click()
        if links == 1:
            page.locator("#sequence").click()
            expect(detail).to_be_empty()
            return
        assert drawing(page, "map") != settled

        page.select_option("#filter-type", "Mu")
        expect(chart).to_contain_text(f"{links - 1} message")
        page.locator("#sequence").press("ArrowRight")
        first = next(distspin.read_trace(tmp_path / "run", type="Mu", event="send"))
        expect(detail).to_contain_text(f"Mu, {first['link']} → {first['peer']}")
        expect(detail).to_contain_text(f"mu=[{first['payload']['mu'][0]:.6g}")
        detail.locator("button").first.click()
        expect(detail.locator("h3")).to_contain_text(re.compile("Done|Report"))

        page.select_option("#filter-type", "Hello")
        page.select_option("#filter-link", "1")
        expect(chart).to_contain_text(f"{2 * (links - 1)} messages")
        page.locator("#sequence").click(position={"x": 112, "y": 160})
        expect(detail).to_contain_text("half=")
        page.locator("#zoom-in").click()
        expect(chart).to_contain_text(f"to {result.convergence_ms / 2:g} ms")


def test_faults_losses_and_epochs_show(browser, saved, tmp_path):
    with opened(browser, shutil.copytree(saved("crash"), tmp_path / "run")) as page:
        page.locator("#time").fill("300")
        expect(page.locator("#map-state")).to_contain_text(
            "epoch 1, 1 fragment, 11 of 11 links decided. Last event: crash of 3 at 100 ms"
        )
        expect(page.locator("#convergences tr")).to_have_count(6)
        page.select_option("#filter-type", "Probe")
        page.locator("#sequence").press("ArrowRight")
        expect(page.locator("#detail")).to_contain_text("lost: down")


@pytest.mark.parametrize("keys", [{"protocol.name": "refined"}, {"protocol.name": "central"}, {"control.loss": 1}])
def test_names_stay_text(browser, tmp_path, keys):
    distspin.run(hostile_scenario(tmp_path), keys, out=tmp_path / "run")
    with opened(browser, tmp_path / "run") as page:
        assert page.locator("#filter-link option").all_text_contents() == ["all", *HOSTILE]
        page.locator("#sequence").press("ArrowRight")
        expect(page.locator("#detail")).to_contain_text(HOSTILE[0])
        expect(page.locator("img")).to_have_count(0)
        expect(page.locator("script")).to_have_count(4)


@pytest.mark.slow
def test_a_large_run_is_aggregated_and_says_so(browser, saved, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "MOST_MESSAGES", 100)
    monkeypatch.setattr(replay, "MOST_LINKS", 15)
    with opened(browser, shutil.copytree(saved("paper"), tmp_path / "run")) as page:
        expect(page.locator("#notes")).to_contain_text(re.compile("aggregates.*15 links nearest", re.S))
        assert 20 < page.evaluate("transmissions.length") < 200
        assert page.evaluate("Object.values(run.activity).flat().reduce((a, b) => a + b)") == 1023


def test_a_sweeps_report(browser, tmp_path, no_plot_files):
    keys = {"study.drops": 2, "study.grid": {"network.link_count": [3, 4]}, "description": HOSTILE[0]}
    distspin.sweep("paper-rates", keys, out=tmp_path / "sweep", jobs=1)
    with opened(browser, tmp_path / "sweep") as page:
        expect(page.locator("figure svg")).to_have_count(2)
        expect(page.locator("header")).to_contain_text(HOSTILE[0])


@pytest.mark.slow
def test_plots_for_a_paper_even_with_no_trace(cli, tmp_path):
    cli("run", hostile_scenario(tmp_path), "--out", "run", "--no-trace")
    assert cli("report", "run", "--plots").status == 0
    for ending, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        assert [path.read_bytes().startswith(start) for path in tmp_path.glob(f"run/plots/*.{ending}")] == [True] * 4
    assert "&lt;script&gt;x" in (tmp_path / "run/plots/map.svg").read_text("utf-8")
