"""The page of a plan, and the section about the plan in the page of a run, in a real browser."""

import re
import shutil

import pytest
from helpers import ROOT
from playwright.sync_api import expect
from test_report import browser as browser
from test_report import drawing, opened

import distspin

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
FEW_FRAMES = {"data.frames": 50}


@pytest.fixture(scope="module")
def towers(tmp_path_factory):
    """The folder of the plan for `towers`, and that plan."""
    folder = tmp_path_factory.mktemp("page") / "plan"
    return folder, distspin.plan("towers", FEW_FRAMES, out=folder)


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def zoom(page):
    """The map's zoom, once it has been drawn."""
    page.evaluate("new Promise(requestAnimationFrame)")
    return float(re.search(r"([\d.]+)× zoom", page.locator("#network-state").inner_text())[1])


def test_the_page_says_what_the_summary_says_and_nothing_of_messages(browser, towers):
    folder, plan = towers
    printed = " ".join(str(plan).split())
    with opened(browser, folder) as page:
        lead = page.locator("h1, .advice").all_inner_texts()
        assert [sentence for sentence in lead if sentence not in printed] == []
        expect(page.locator("header")).to_contain_text(re.compile("other worlds.*cautious plan", re.S))
        assert page.locator("#links-at-risk button").all_inner_texts() == [row["link"] for row in plan.risks["links"]]
        assert page.locator("#risky-sites button").all_inner_texts() == [row["site"] for row in plan.risks["sites"]]
        expect(page.locator("#rate-cdf svg")).to_be_visible()
        assert re.findall("message|signalling|converge|bytes", page.locator("main").inner_text(), re.I) == []


def test_a_step_names_its_radios_and_the_keyboard_shows_it_on_the_map(browser, towers):
    folder, plan = towers
    with opened(browser, folder) as page:
        for step in plan.tables["changes"]["step"]:
            radios = [radio for radio in rows(plan.tables["plan"]) if radio["step"] == step]
            row = page.locator("#steps tr").nth(step)
            lines = re.findall(r"To slot (\d): (.*)", row.locator("td").nth(1).inner_text())
            expected = {(f"{radio['radio']} at {radio['site']}", str(radio["slot"])) for radio in radios}
            assert {(name, slot) for slot, names in lines for name in names.split(", ")} == expected
            before = drawing(page, "network")
            row.locator("button").press("Enter")
            listed = page.locator("#network-detail li").all_inner_texts()
            assert {re.match(r"(.*): slot (\d)", item).groups() for item in listed} == expected
            assert zoom(page) > 1 and drawing(page, "network") != before
            expect(page.locator("#network")).to_be_in_viewport(ratio=0.99)


def test_a_click_on_a_loser_gives_its_sinr_before_and_after(browser, towers):
    folder, plan = towers
    link = next(row for row in rows(plan.tables["rates"]) if row["link"] == plan.plan["losers"][0]["link"])
    receivers = ("left", "right") if link["spin"] else ("right", "left")  # The receiver of slot 1 comes first.
    with opened(browser, folder) as page:
        page.locator("#losers td").nth(1).click()
        expect(page.locator("#network-detail h3")).to_contain_text(link["link"])
        shown = [float(text) for text in page.locator("#network-detail td:not(.text)").all_inner_texts()]
        expected = [link[f"{when}{end}_sinr_db"] for end in receivers for when in ("baseline_", "")]
        assert shown == pytest.approx(expected, abs=0.056)
        expect(page.locator("#network")).to_be_in_viewport(ratio=0.99)


@pytest.mark.slow
def test_a_runs_risky_sites_are_those_with_a_channel_newly_in_both_slots(browser, saved, tmp_path):
    folder = shutil.copytree(saved("towers"), tmp_path / "run")
    radios = rows(distspin.load_result(folder).tables["plan"])
    expected = {
        one["site"]
        for one in radios
        for other in radios
        if all(one[key] == other[key] for key in ("site", "channel", "baseline_slot")) and one["slot"] != other["slot"]
    }
    with opened(browser, folder, **PHONE) as page:
        assert expected and set(page.locator("#risky-sites button").all_inner_texts()) == expected
        marked = page.evaluate("run.network.sites.filter((site) => site.risky).map((site) => site.name)")
        assert set(marked) == expected
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_on_a_phone_fingers_pinch_pan_and_tap(browser, towers):
    with opened(browser, towers[0], **PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.locator("#losers button").first.tap()
        page.locator("#network-reset").tap()
        page.locator("#network").scroll_into_view_if_needed()
        box, screen = page.locator("#network").bounding_box(), page.context.new_cdp_session(page)
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

        def touch(*moments):
            """Put fingers down, move them and lift them. A moment has each finger's distance right of the middle."""
            for index, offsets in enumerate([*moments, []]):
                kind = "touchEnd" if not offsets else "touchMove" if index else "touchStart"
                points = [{"id": finger, "x": middle[0] + x, "y": middle[1]} for finger, x in enumerate(offsets)]
                screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        touch([-30, 30], [-60, 60], [-120, 120])
        assert zoom(page) == 4
        touch([-100, 100], [-70, 70], [-50, 50])
        assert zoom(page) == 2
        expect(page.locator("#network-detail")).not_to_be_empty()  # A pinch is no tap, so the link stays picked.
        for _ in range(3):
            touch([-150], [0], [150])
        expect(page.locator("#network-state")).to_have_text("0 of 54 links in view, at 2.0× zoom.")
        assert page.evaluate("[visualViewport.scale, scrollX]") == [1, 0]
        touch([0])
        expect(page.locator("#network-detail")).to_be_empty()


@pytest.mark.slow
def test_the_map_opens_without_a_far_link_and_can_show_all(browser, tmp_path):
    lines = [f"{name},{x},0,{x},90" for name, x in zip("abcde", (0, 40, 80, 120, 127_000), strict=True)]
    (tmp_path / "links.csv").write_text("\n".join(["link,left_x,left_y,right_x,right_y", *lines]))
    distspin.plan(tmp_path / "links.csv", FEW_FRAMES, out=tmp_path / "plan")
    with opened(browser, tmp_path / "plan") as page:
        state = page.locator("#network-state")
        expect(state).to_contain_text("4 of 5 links")
        assert zoom(page) > 100
        page.locator("#network-reset").click()
        expect(state).to_have_text("5 of 5 links in view, at 1.0× zoom.")
        page.locator("#network-home").click()
        expect(state).to_contain_text("4 of 5 links")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "plots"),
    [("towers", {"plan", "rate-cdf"}), (ROOT / "tests/data/six-links/scenario.toml", {"rate-cdf"})],
)
def test_a_plans_plots_go_when_it_is_replaced(cli, tmp_path, scenario, plots):
    cli("plan", scenario, "--set=data.frames=50", "--out=plan")
    assert cli("report", "plan", "--plots").status == 0
    assert {path.stem for path in tmp_path.glob("plan/plots/*.pdf")} == plots
    cli("plan", scenario, "--set=data.frames=50", "--out=plan", "--overwrite")
    assert [*tmp_path.glob("plan/plots/*"), *tmp_path.glob("plan/*.html")] == []
