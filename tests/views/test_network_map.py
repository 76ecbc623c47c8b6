"""The report's map of the network in a real browser, and what views say of protocols with no tree."""

import csv
import re
import shutil
from functools import partial

import numpy as np
import pytest
from helpers import HOSTILE, ROOT
from playwright.sync_api import expect
from test_report import browser as browser
from test_report import drawing, opened

import distspin
from distspin.inputs.networks.archive import load_network
from distspin.optimize.changes import worst_interferers
from distspin.views.compare import text as compare_text


@pytest.mark.slow
def test_keys_pick_the_worst_loser_and_list_its_interferers(browser, saved, tmp_path):
    folder = shutil.copytree(saved("towers"), tmp_path / "run")
    result, network = distspin.load_result(folder), load_network(folder / "network.npz")
    worst, spins = result.plan["losers"][0]["link"], np.array(result.tables["rates"]["plan_spin"])
    link = network.ids.index(worst)
    with opened(browser, folder) as page:
        expect(page.locator("h1")).to_contain_text("under the current plan")
        expect(page.locator("#map-state")).to_contain_text("16 of 16 cells decided")
        page.locator("#network").press("ArrowRight")
        sender = network.sites.radio_ids[network.sites.ends[link, spins[link]]]
        assert result.tables["plan"]["slot"][result.tables["plan"]["radio"].index(sender)] == 1
        expect(page.locator("#network-detail")).to_contain_text(re.compile(f"Link {worst}:.*In slot 1, {sender} at"))
        loudest = [network.ids[other] for other, *_ in worst_interferers(network, spins, link)]
        assert page.locator("#network-detail button").all_text_contents() == loudest
        page.locator("#network-detail button").first.click()
        expect(page.locator("#network-detail h3")).to_contain_text(loudest[0])


@pytest.mark.slow
def test_zoom_pan_filter_and_click(browser, saved, tmp_path):
    folder = shutil.copytree(saved("towers"), tmp_path / "run")
    result = distspin.load_result(folder)
    with opened(browser, folder) as page:
        canvas, state, detail = map(page.locator, ("#network", "#network-state", "#network-detail"))
        expect(state).to_have_text("54 of 54 links in view, at 1.0× zoom.")
        whole = drawing(page, "network")
        page.select_option("#network-show", "losers")
        expect(state).to_contain_text(f"{len(result.plan['losers'])} of 54")
        page.select_option("#network-show", "")
        canvas.scroll_into_view_if_needed()
        ends = load_network(folder / "network.npz").geometry.positions
        box, (low, high) = canvas.bounding_box(), (ends.min(axis=(0, 1)), ends.max(axis=(0, 1)))
        size = np.array([box["width"], box["height"]]) - 2
        x, y = size / 2 + (ends[4].mean(axis=0) - (low + high) / 2) * ((size - 70) / (high - low)).min() * [1, -1]
        canvas.click(position={"x": x, "y": y})
        expect(detail.locator("h3")).to_contain_text("silo-steeple")
        canvas.press("Escape")
        for _ in range(4):
            page.mouse.wheel(0, -250)
        expect(state).to_have_text("1 of 54 links in view, at 16.0× zoom.")
        page.mouse.down()
        page.mouse.move(box["x"] + x - 700, box["y"] + y + 300, steps=3)
        page.mouse.up()
        expect(state).to_contain_text("0 of 54")
        expect(detail).to_be_empty()
        page.locator("#network-reset").click()
        expect(state).to_contain_text("54 of 54")
        assert drawing(page, "network") == whole


@pytest.mark.slow
@pytest.mark.parametrize("make", [partial(distspin.run, trace=False), distspin.plan], ids=["run", "plan"])
def test_the_names_of_sites_radios_and_channels_stay_text(browser, tmp_path, make):
    shutil.copytree(ROOT / "scenarios" / "towers", tmp_path / "towers")
    names = {"Ridge": HOSTILE[3], "ridge-to-silo": HOSTILE[2], "ridge-silo": HOSTILE[0], "157": HOSTILE[3]}
    names |= {"steeple-quarry": f"{HOSTILE[3]}'", "ridge-to-quarry": f"{HOSTILE[0]}{'long' * 30}"}
    for path in (tmp_path / "towers").iterdir():
        table = [[names.get(field, field) for field in row] for row in csv.reader(path.read_text().splitlines())]
        with path.open("w", newline="") as out:
            csv.writer(out).writerows(table)
    scenario = shutil.copy(ROOT / "scenarios" / "towers.toml", tmp_path)
    result = make(scenario, {"data.frames": 20}, out=tmp_path / "run")
    assert f"'{HOSTILE[2]}," in (tmp_path / "run" / "plan.csv").read_text()
    assert "<img" not in result._repr_html_() and "plan" in result.figures()
    with opened(browser, tmp_path / "run", viewport={"width": 390, "height": 844}) as page:
        page.select_option("#network-find", "0")
        expect(page.locator("#network-detail")).to_contain_text(f"{HOSTILE[2]} at {HOSTILE[3]}")
        page.select_option("#network-channel", HOSTILE[3])
        expect(page.locator("#network-state")).not_to_contain_text("54 of 54")
        for table, name in (("steps", "ridge-to-quarry"), ("losers", "steeple-quarry"), ("risky-sites", "Ridge")):
            page.locator(f"#{table} tr", has_text=names[name]).first.locator("button").click()
            expect(page.locator("#network-detail")).to_contain_text(names[name])
            assert page.evaluate("document.documentElement.scrollWidth") == 390
        expect(page.locator("img")).to_have_count(0)
        expect(page.locator("script")).to_have_count(2)


@pytest.mark.slow
def test_the_report_of_a_local_run_speaks_of_no_tree(browser, tmp_path):
    distspin.run("crash", {"protocol.name": "local", "data.frames": 20}, out=tmp_path / "run")
    with opened(browser, tmp_path / "run") as page:
        page.locator("#sequence").press("ArrowRight")
        expect(page.locator("#map-state")).to_contain_text("12 of 12 links with a spin")
        expect(page.locator("#network-legend")).to_contain_text("the end that sends first")
        text = page.locator("main").inner_text().replace("There is no tree", "")
        assert re.findall("tree|fragment|epoch|differs", text) == []


@pytest.mark.parametrize("name", ["local", "central-compact", "dsa", "mgm", "max-sum"])
def test_every_decision_of_a_protocol_with_no_tree_has_a_reason(cli, name):
    printed = cli("run", "tiny", "--set", f"protocol.name={name}", "--set=data.frames=20", "--out=run").out
    for link, spin in distspin.load_result("run").spins.items():
        printed += cli("trace", "run", "--why", link).out
        assert distspin.explain_spin("run", link)["decisions"][-1]["spin"] == spin
    assert re.findall("epoch|differs|set by the protocol", printed) == [] and "True margin" in printed


def test_the_closing_sentence_takes_the_strongest_controller():
    comparison = distspin.compare("paper", {"data.frames": 20}, methods=["distributed", "central", "central-compact"])
    shares = [comparison.methods[name]["gain_share"] for name in ("central-compact", "distributed")]
    assert shares[0] > comparison.methods["central"]["gain_share"]
    expected = "In quality, central-compact gets {:.1%} of the gain and distributed {:.1%}.".format(*shares)
    assert compare_text.remarks(comparison)[-1].endswith(expected)
