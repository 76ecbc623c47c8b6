"""A user's optimizer among the methods of a comparison."""

import itertools

import pandas as pd
import pytest

import distspin
from distspin import InputError

FEW = {"data.frames": 20}


def try_all(net):
    return max(itertools.product((0, 1), repeat=len(net)), key=net.utility)


def test_enumeration_gets_the_whole_gain_and_joins_the_default_table():
    distspin.register_optimizer("mine", try_all)
    comparison = distspin.compare("paper", FEW | {"network.link_count": 7})
    table = pd.DataFrame(comparison.tables["methods"]).set_index("method")
    assert table.loc["mine", "gain_share"] == pytest.approx(1)
    assert table.loc["mine", "mean_mbps"] == comparison.methods["mine"]["rates"]["mean_mbps"]
    assert table.loc["distributed", "bytes"] == comparison.methods["distributed"]["signalling"]["bytes"]
    by_link = pd.DataFrame(comparison.tables["rates"])
    assert by_link.groupby("method")["mean_mbps"].mean().to_dict() == pytest.approx(table["mean_mbps"].to_dict())


def test_an_optimizer_sees_the_network_that_the_events_leave():
    seen = []

    def optimizer(net):
        seen.append((net.links, distspin.evaluate(net, [0] * len(net)).utility))
        return [0] * len(net)

    distspin.register_optimizer("mine", optimizer)
    keys = FEW | {"events": [{"at_ms": 200, "crash": "1"}]}
    mine = distspin.compare("tiny", keys, methods=["mine", "local"]).methods["mine"]
    assert seen == [(["0", "2"], mine["utility"])]


@pytest.mark.parametrize(
    ("scenario", "optimizer", "message"),
    [
        ("tiny", lambda net: [0, 1], r"The optimizer 'mine': the spins have the shape \(2,\)"),
        ("tiny", lambda net: None, "The optimizer 'mine': None is not a list of spins"),
        ("towers", lambda net: [link % 2 for link in range(len(net))], "The optimizer 'mine': .* send in both slots"),
    ],
)
def test_a_wrong_answer_names_the_optimizer(scenario, optimizer, message):
    distspin.register_optimizer("mine", optimizer)
    with pytest.raises(InputError, match=message):
        distspin.compare(scenario, methods=["mine"])


@pytest.mark.parametrize(
    ("name", "optimizer", "message"),
    [
        ("anneal", try_all, "taken by another method"),
        ("local", try_all, "taken by another method"),
        ("a,b", try_all, "no comma"),
        ("mine", [0, 1], "must be a function"),
    ],
)
def test_a_wrong_registration_is_refused(name, optimizer, message):
    with pytest.raises(InputError, match=message):
        distspin.register_optimizer(name, optimizer)


def test_a_plugin_file_adds_its_optimizer_to_the_command(cli, tmp_path):
    (tmp_path / "mine.py").write_text("import distspin\ndistspin.register_optimizer('zeros', lambda net: [0, 0, 0])")
    ended = cli("compare", "tiny", "--plugin", "mine.py")
    assert ended.status == 0
    assert "zeros" in ended.out
