"""Hold the code to what a release promised.

In an empty folder, run `released.py record SOURCE` with the release on the path and its source in SOURCE.
Then run `released.py check SOURCE` there with the code of today.
"""

import csv
import dataclasses
import inspect
import json
import subprocess
import sys
import typing
from pathlib import Path

import pydantic
import typer

import distspin
from distspin.cli.main import app

FEW_FRAMES = {"data.frames": 20}
STUDY = {"study.drops": 2, "study.grid": {"network.link_count": [5, 8]}, **FEW_FRAMES}
BY_LINK_OR_MESSAGE = {"spins", "by_type"}


def parameters(name, function):
    """A fact for each way of calling it, and the set of what a caller must give."""
    facts, required = [name], []
    for place, (key, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts.append(f"{name} takes {key} in place {place}")
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            facts.append(f"{name} takes {key}")
        if parameter.default is not parameter.empty:
            default = getattr(parameter.default, "__name__", None) or repr(parameter.default)
            facts.append(f"{name} has {key}={default}")
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(key)
    return [*facts, f"{name} needs only {sorted(required)}"]


def names():
    for name in distspin.__all__:
        value = getattr(distspin, name)
        yield name
        if inspect.isfunction(value):
            yield from parameters(name, value)
        elif inspect.isclass(value) and not issubclass(value, pydantic.BaseModel | Exception):
            if dataclasses.is_dataclass(value):
                yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
            yield f"{name} must be given {sorted(getattr(value, '__abstractmethods__', ()))}"
            for key, member in inspect.getmembers(value):
                if not key.startswith("_"):
                    yield from parameters(f"{name}.{key}", member) if inspect.isfunction(member) else [f"{name}.{key}"]


def flags():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        yield f"distspin {name} needs only {sum(option.required for option in command.params)} arguments"
        for option in command.params:
            for flag in option.opts + option.secondary_opts:
                if flag.startswith("-"):
                    yield f"distspin {name} {flag}, values: {0 if option.is_flag else option.nargs}"
                    if option.multiple:
                        yield f"distspin {name} {flag} repeats"


def keys(hint, place):
    if inspect.isclass(hint) and issubclass(hint, pydantic.BaseModel):
        kind = hint.model_fields.get("kind")
        for key, field in hint.model_fields.items():
            tagged = kind and len(typing.get_args(kind.annotation)) == 1
            name = f"{place}({typing.get_args(kind.annotation)[0]}).{key}" if tagged else f"{place}.{key}"
            yield name
            if not field.is_required():
                yield f"{name} may be left out"
            yield from keys(field.annotation, name)
    elif typing.get_origin(hint) is typing.Literal:
        yield from (f"{place} may be {choice!r}" for choice in typing.get_args(hint))
    else:
        for part in typing.get_args(hint):
            yield from keys(part, place)


def fields(value, place):
    if isinstance(value, dict):
        for key, item in value.items():
            name = f"{place}.{'*' if place.rpartition('.')[2] in BY_LINK_OR_MESSAGE else key}"
            yield name
            yield from fields(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from fields(item, place)
    elif value is not None:
        yield f"{place} is {'a number' if type(value) in (int, float) else type(value).__name__}"


def printed(*arguments):
    return json.loads(subprocess.check_output([sys.executable, "-m", "distspin", *map(str, arguments), "--json"]))


def files(folder, place):
    for path in folder.glob("*.*"):
        yield f"{place} has {path.name}"
        if path.suffix == ".csv":
            yield from (f"{path.name} has {name}" for name in next(csv.reader(path.read_text("utf-8").splitlines())))


def behaviour(source, out):
    """Runs the release's own scenario files and one of its studies into `out`."""
    for file in sorted(source.glob("scenarios/*.toml")):
        scenario, folder = distspin.load_scenario(file), out / file.stem
        result = distspin.run(file, FEW_FRAMES, out=folder, gzip=file.stem == "air", trace=file.stem != "city")
        yield from fields(result.to_dict(), "result")
        yield from files(folder, "a run")
        control = scenario.control
        if control.kind == "backhaul" and not (scenario.events or control.loss or control.duplicate or control.reorder):
            yield from (f"{file.name}: {key} = {getattr(result, key)}" for key in ("spins", "tree", "convergence_ms"))
    for name in ("paper", "crash"):
        yield from fields(list(distspin.read_trace(out / name)), "event")
    yield from fields(printed("run", source / "scenarios/tiny.toml"), "run --json")
    yield from fields(printed("compare", source / "scenarios/tiny.toml"), "compare --json")
    for view in ("--summary", "--critical-path", "--why=1"):
        yield from fields(printed("trace", out / "paper", view), f"trace {view}")
    sweep = distspin.sweep(source / "scenarios/paper.toml", STUDY, out=out / "sweep", jobs=1)
    yield from fields({"rows": sweep.rows, "summary": sweep.summary}, "sweep")
    yield from (f"a sweep estimates {row['metric']}" for row in sweep.summary)
    yield from files(out / "sweep", "a sweep")


def facts(source, out):
    internal = distspin.sweep.__globals__  # The keys of a study have no public name, and their loader has had two.
    study = (internal.get("load_study") or internal["load_plan"])("paper-rates", {}).keys
    found = {*names(), *flags(), *keys(distspin.Scenario, "scenario"), *keys(type(study), "study")}
    return found | {*behaviour(source, out), *(f"bundled: {name}" for name in distspin.scenarios())}


def opened(folder):
    """All that the public functions read from a saved run or sweep."""
    if folder.name == "sweep":
        return dataclasses.asdict(distspin.load_sweep(folder))
    result = distspin.load_result(folder)
    found = {"result": result.to_dict(), "tables": result.tables}
    if any(folder.glob("trace.*")):
        found["summary"], found["path"] = distspin.summarize_trace(folder), distspin.critical_path(folder)
        found["events"] = list(distspin.read_trace(folder, link=next(iter(result.spins))))
    return json.loads(json.dumps(found))


def losses(old, new, place):
    """Where `new` lacks or changes something of `old`. It may hold more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from losses(old[key], new[key], f"{place}.{key}") if key in new else [f"{place}.{key}"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for one, other in zip(old, new, strict=True):
            yield from losses(one, other, place)
    elif old != new:
        yield place


def by_estimate(stored):
    """Later releases may estimate more metrics from a journal, and correct their intervals."""
    rows = stored["summary"]
    return stored | {"summary": {f"{row['point']} {row['method']} {row['metric']}": row["estimate"] for row in rows}}


def record(source):
    promised = sorted(facts(source, Path("old")))
    stored = {folder.name: opened(folder) for folder in Path("old").iterdir()}
    Path("record.json").write_text(json.dumps({"code": distspin.__file__, "facts": promised, "stored": stored}))


def check(source):
    old = json.loads(Path("record.json").read_text())
    assert old["code"] != distspin.__file__, "both steps ran the same code"
    broken = [f"no longer so: {fact:.200}" for fact in sorted({*old["facts"]} - facts(source, Path("new")))]
    for name, stored in old["stored"].items():
        folder = Path("old", name)
        pair = map(by_estimate, (stored, opened(folder))) if name == "sweep" else (stored, opened(folder))
        broken += [f"does not open as it did: {place}" for place in dict.fromkeys(losses(*pair, name))]
        if name != "sweep":
            distspin.load_scenario(folder / "scenario.toml")
        if name in ("sweep", "paper", "air", "drift"):
            distspin.report(folder, overwrite=True)
    again = distspin.run("old/femtocells/scenario.toml")
    if again.spins != old["stored"]["femtocells"]["result"]["spins"]:
        broken.append("a saved scenario gives other spins")
    if broken:
        sys.exit("\n".join(broken))
    print(f"{len(old['facts']):,} promises hold, and {len(old['stored'])} stored folders open whole.")


if __name__ == "__main__":
    {"record": record, "check": check}[sys.argv[1]](Path(sys.argv[2]).resolve())
