"""What a plan and its evaluation assume where the user said nothing, and how they point it out."""

import numpy as np
import pytest

import distspin
from distspin import InputError

FEW_FRAMES = {"data.frames": 20}
ENDS = "link,left_site,left_x,left_y,right_site,right_x,right_y"


def links_file(folder, more_titles, *rows):
    (folder / "links.csv").write_text("\n".join([f"{ENDS},{more_titles}", *rows]))
    return folder / "links.csv"


def noted(result, words):
    return any(words in note for note in result.notes)


def test_a_plan_is_read_by_radio_and_with_its_edits(tmp_path):
    other = "b,T,0,0,B,0,3000,1"
    plan = distspin.plan(links_file(tmp_path, "left_slot", "a,T,0,0,A,3000,0,2", other), FEW_FRAMES, out=tmp_path / "p")
    swapped = links_file(tmp_path, "left_slot", "a,A,3000,0,T,0,0,1", other)
    for given in (plan, tmp_path / "p"):
        evaluation = distspin.evaluate(swapped, given, FEW_FRAMES)
        assert evaluation.spins == plan.spins | {"a": 1 - plan.spins["a"]}
        assert evaluation.utility == pytest.approx(plan.utility) and not noted(evaluation, "own baseline")
    (tmp_path / "p" / "plan.csv").write_text("radio,slot\nT>A,odd\nT>B,even\n")
    assert distspin.evaluate(swapped, tmp_path / "p", FEW_FRAMES).spins == {"a": 1, "b": 1}

    for key in ("network.source.site_isolation_db", "network.site_isolation_db"):
        with pytest.raises(InputError, match=r"original scenario, and set network\.site_isolation_db there"):
            distspin.evaluate(tmp_path / "p" / "scenario.toml", plan, {key: 65})
        with pytest.raises(InputError, match="gains of a Network are fixed"):
            distspin.evaluate(distspin.network(swapped), plan, {key: 65})


def test_rules_that_tie_under_a_cap_are_told_apart_by_margin_and_a_new_baseline_is_noted(tmp_path):
    links = links_file(tmp_path, "gain_dbi", "a,A,300,0,T,0,0,23", "b,T,0,0,B,0,300,23")
    keys = FEW_FRAMES | {"data.max_bps_hz": 1}
    methods = distspin.compare(links, keys, methods=["aligned", "site-rule"]).methods
    assert methods["aligned"]["utility"] == methods["site-rule"]["utility"]
    plan = distspin.plan(links, keys, out=tmp_path / "p")
    assert plan.baseline["method"] == distspin.evaluate(links, plan, keys).baseline["method"] == "site-rule"
    assert distspin.run(links, keys).baseline["method"] == "site-rule"
    assert distspin.compare(links, keys, methods=["aligned"]).baseline["method"] == "site-rule"

    links = links_file(tmp_path, "left_slot", "a,A,300,0,T,0,0,1", "b,T,0,0,B,0,300,1")
    for given in (plan, tmp_path / "p", tmp_path / "p" / "plan.csv"):
        assert noted(distspin.evaluate(links, given, keys), "differs from the plan's own baseline in 2 radios")


@pytest.mark.parametrize("first_link", ["a,A,2000,0,T,0,0,,yes", "a,T,0,0,A,2000,0,yes,"])
def test_a_pinned_radio_with_no_slot_sends_first_at_either_end(tmp_path, first_link):
    rows = first_link, "b,T,0,0,B,0,2000,yes,", "c,T,0,0,C,-3000,100,,"
    plan = distspin.plan(links_file(tmp_path, "left_pinned,right_pinned", *rows), FEW_FRAMES)
    slots = dict(zip(plan.tables["plan"]["radio"], plan.tables["plan"]["slot"], strict=True))
    assert slots["T>A"] == slots["T>B"] == 1 and not plan.plan["adopted"]
    assert noted(plan, "No slot is known for 2 pinned radios") and "a guess for 2 radios in cells" in str(plan)


def test_a_sector_that_flips_beside_pinned_hubs_is_named(tmp_path):
    tables = {
        "sites": "site,x,y\nT,0,0\nA,2000,0\nB,2000,300\nC,0,2000",
        "radios": "radio,site,antenna,azimuth_deg,slot\nhub,T,sector,90,1\nlone,T,sector,0,1\na,A,,,\nb,B,,,\nc,C,,,",
        "links": "left,right\nhub,a\nhub,b\nlone,c",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    scenario = {"network": {"kind": "sites"} | {name: str(tmp_path / f"{name}.csv") for name in tables}}
    assert noted(distspin.plan(scenario, FEW_FRAMES | {"network.pin_hubs": True}), "flips 1 other sector ('lone')")
    assert not noted(distspin.plan(scenario, FEW_FRAMES), "other sector")


def test_a_bandwidth_that_would_make_the_channels_overlap_is_noted(tmp_path):
    links = links_file(tmp_path, "frequency_mhz", "a,T,0,0,A,3000,0,5180", "b,T,0,0,B,0,3000,5240")

    def is_noted(keys):
        return noted(distspin.evaluate(links, [0, 1], FEW_FRAMES | keys), "assumed width of 20 MHz")

    assert is_noted({"data.bandwidth_mhz": 80})
    assert not is_noted({"data.bandwidth_mhz": 20})
    assert not is_noted({"data.bandwidth_mhz": 80, "network.channel_width_mhz": 20})


@pytest.mark.parametrize("seed", [22, 24, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(25, 70))])
def test_no_first_steps_of_a_cautious_plan_part_radios_that_send_together(tmp_path, seed):
    # Three radios of the mast T send together, among the links of a pinned mast U that sends in the other slot.
    far_ends = np.random.default_rng(seed).integers(-2000, 2000, (6, 2)).tolist()
    rows = [f"t{link},T,0,0,A{link},{x},{y},1," for link, (x, y) in enumerate(far_ends[:3])]
    rows += [f"u{link},U,60,0,B{link},{x},{y},2,yes" for link, (x, y) in enumerate(far_ends[3:])]
    keys = {"data.frames": 2, "network.site_isolation_db": 130}
    radios = distspin.plan(links_file(tmp_path, "left_slot,left_pinned", *rows), keys, cautious=True).tables["plan"]
    assert len({step for site, step in zip(radios["site"], radios["step"], strict=True) if site == "T"}) == 1
