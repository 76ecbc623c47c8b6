"""Every public function and class explains its parameters, and has an example that runs."""

import doctest
import inspect

import pytest

import distspin

PUBLIC = [name for name in distspin.__all__ if name != "__version__"]


@pytest.mark.usefixtures("no_plot_files")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_of_a_public_name_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for examples in doctest.DocTestFinder().find(getattr(distspin, name), name, globs={"distspin": distspin}):
        runner.run(examples)
    assert runner.tries > 0
    assert runner.failures == 0


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(getattr(distspin, name))])
def test_a_public_function_explains_each_parameter(name):
    function = getattr(distspin, name)
    unindented = [line for line in inspect.getdoc(function).splitlines() if not line.startswith(" ")]
    explained = {word.lstrip("*") for line in unindented for word in line.split(", ")}
    assert set(inspect.signature(function).parameters) <= explained
