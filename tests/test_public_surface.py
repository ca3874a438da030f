"""The public surface is as ``public_surface.txt`` pins it, and as the API reference says.

Nothing in that file may go or change. To add to it, document the addition in ``docs/api.md`` and
run this file as a script, which adds the new pins.
"""

import ast
import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
import typer

import dstemplate as dst
from dstemplate.cli import app

ROOT = Path(__file__).parents[1]
PINS = Path(__file__).with_name("public_surface.txt")
CONSTRUCTED = {"Event", "Motif", "Pulse", "Reduction", "Synapse", "Template", "Transition"}

#: The classes with promised members but no public name, by the module that defines them.
UNNAMED = {
    "explanation": "Explanation",
    "inference.fitting": "Fit",
    "inference.infer": "Inference",
    "inference.parting": "Parting",
    "dominance.decomposition": "Decomposition",
    "dominance.epochs": "Epoch",
    "dominance.inputs": "Input",
    "dominance.summary": "Summary",
    "geometry.bifurcations": "Bifurcation",
    "geometry.branches": "Equilibria",
    "geometry.bursters": "Burster",
    "geometry.cycle_branches": "CycleBranch",
    "geometry.diagrams": "BifurcationDiagram",
    "geometry.dissection": "FastSlow",
    "geometry.scans": "Attractor",
    "experiments.comparison": "ModelComparison",
    "experiments.fi": "FICurve",
    "experiments.transitions": "ActivityChange",
    "geometry.existence": "Existence",
    "geometry.planes": "FixedPoint Knee PhasePlane",
    "hybrid.predictions": "Prediction Predictions",
    "hybrid.runs": "Visit",
    "networks.composition": "Link",
    "rhythm.lags": "Phases",
    "rhythm.trains": "Spikes",
    "simulation.orbit": "Occurrences",
    "synchrony.drifts": "LockedState",
    "synchrony.exponents": "Stability",
    "synchrony.lags": "ReturnMap",
    "synchrony.terms": "SynapticTerms",
    "synchrony.torus": "Attractors",
    "system.switching": "Switch Switched",
    "templates.match": "Finding Regime",
    "timing.adjoints": "Accumulated",
    "timing.sensitivity": "Sensitivities",
    "timing.shares": "PhaseShares TimingShares",
}

#: What the studies may import beside the public names: drawing, progress and the library's models.
FOR_STUDIES = re.compile(r"dstemplate\.(report\.(style|plots)|progress|models)\.")
#: Their two commands also report as ours do.
FOR_THEIR_COMMANDS = re.compile(r"dstemplate\.(cli\.output\.|errors\.)")


def public(module=dst):
    """Every public value, by its full name."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        found |= public(value) if inspect.ismodule(value) else {f"{module.__name__}.{name}": value}
    return found


def documented(heading):
    """The rows of a section of the reference, as the quoted words of their first two cells."""
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = [line.split(" | ") for line in section.splitlines() if line.startswith("| `")]
    return [[re.findall(r"`(\w+)`", cell) for cell in row[:2]] for row in rows]


def signature(function):
    """Names, kinds, order and defaults. Annotations may be reworded, so they are left out."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def names():
    for name, value in public().items():
        if inspect.isfunction(value):
            yield f"{name}{signature(value)}"
        elif not inspect.isclass(value):
            yield f"{name}: {type(value).__name__}"
        elif issubclass(value, Exception):
            yield f"{name}: subclass of {', '.join(base.__name__ for base in value.__bases__)}"
        else:
            yield name + (signature(value) if value.__name__ in CONSTRUCTED else ": class")


def members():
    classes = {name.rpartition(".")[2]: value for name, value in public().items()}
    for module, own in UNNAMED.items():
        classes |= {n: getattr(import_module(f"dstemplate.{module}"), n) for n in own.split()}
    for (name,), promised in documented("Members"):
        kind = classes[name]
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        for member in promised:
            value = None if member in (f.name for f in fields) else getattr(kind, member)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{signature(value) if is_method else ''}"
        if issubclass(kind, tuple):
            yield f"{name} unpacks as {', '.join(kind._fields)}"


def commands():
    root = typer.main.get_command(app)
    for command in (root, *root.commands.values()):
        words = "$ dstemplate" if command is root else f"$ dstemplate {command.name}"
        yield words
        for option in command.params:
            default = "(required)" if option.required else f"= {option.default}"
            repeats = "..." if option.multiple or option.nargs < 0 else ""
            yield f"{words} {'/'.join(option.opts)}{repeats} {default}"


def surface():
    return [*names(), *members(), *commands()]


def pinned():
    return PINS.read_text(encoding="utf-8").splitlines()


def is_extended(old, lines):
    """Whether a function has only gained arguments at its end, each of which has a default."""
    gained = re.compile(re.escape(old[:-1]) + r"(, \*)?(, \w+=[^,]+)+\)")
    return old.endswith(")") and any(map(gained.fullmatch, lines))


def test_nothing_public_is_removed_or_changed():
    now = set(surface())
    assert [old for old in pinned() if old not in now and not is_extended(old, now)] == []


def test_nothing_becomes_public_unlisted():
    assert sorted(set(surface()) - set(pinned())) == []


def test_the_reference_lists_exactly_the_public_names():
    packages = {name.rpartition(".")[0] for name in public()}
    listed = {f"{p}.{name}" for p in packages for own, _ in documented(p) for name in own}
    assert listed == set(public())


def test_the_command_reference_has_every_command():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    headings = re.findall(r"\w+", " ".join(re.findall("^## .*", page, re.MULTILINE)))
    assert set(typer.main.get_command(app).commands) <= set(headings)


def imports_of_ours(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("dstemplate."))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("dstemplate"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and re.fullmatch(
            r"dst(\.\w+){1,2}", text := ast.unparse(node)
        ):
            owner = getattr(dst, text.split(".")[1], None)
            if text.count(".") == 1 or inspect.ismodule(owner):
                yield text.replace("dst", "dstemplate", 1)


@pytest.mark.parametrize("folder", ["analyses", "figures"])
def test_the_studies_use_public_names_only(folder):
    allowed = {*public(), *(f"dstemplate.{name}" for name in dst.__all__)}
    internal = [
        f"{path.relative_to(ROOT)}: {name}"
        for path in (ROOT / folder).rglob("*.py")
        for name in imports_of_ours(path)
        if name not in allowed and not FOR_STUDIES.match(name)
        if not (
            path.parent.name == folder and path.stem[0] == "_" and FOR_THEIR_COMMANDS.match(name)
        )
    ]
    assert internal == []


if __name__ == "__main__":
    PINS.write_text("\n".join(dict.fromkeys([*pinned(), *surface()])) + "\n", encoding="utf-8")
