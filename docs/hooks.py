"""MkDocs hooks that generate the home page and the API reference.

The home page is the README. The reference has an entry for each line of
``tests/public_surface.txt``, which a test keeps equal to the tables of ``api.md``, and mkdocstrings
fills it from the docstrings. An entry is filed under its public name, such as ``dst.hybrid.build``,
so neither a page nor an address depends on the module that defines it.
"""

import inspect
import logging
import pkgutil
import re
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PINS = (ROOT / "tests" / "public_surface.txt").read_text(encoding="utf-8")
#: The public names, and those of them whose signature is promised.
NAMES = re.findall(r"^dstemplate\.[\w.]+", PINS, re.MULTILINE)
CALLABLE = re.findall(r"^dstemplate\.[\w.]+(?=\()", PINS, re.MULTILINE)
#: The promised members, by class.
MEMBERS = defaultdict(list)
for owner, member in re.findall(r"^([A-Z]\w+)\.(\w+)", PINS, re.MULTILINE):
    MEMBERS[owner].append(member)
#: A line of ``Args:`` or ``Attributes:`` that describes several names at once.
SHARED_LINE = re.compile(r"^    (\*{0,2}\w+(?:, \*{0,2}\w+)+):( .*(?:\n {8}.*)*)", re.MULTILINE)
RETURNED = (
    "# Returned classes\n\nFunctions return values of these classes, which have no name to import."
)

log = logging.getLogger("mkdocs.hooks")


def identifiers():
    """Return the identifier of every entry of the reference."""
    named = [name.replace("dstemplate", "dst", 1) for name in NAMES]
    short = {name.rpartition(".")[2] for name in named}
    return named + [f"returned.{name}" for name in sorted(MEMBERS) if name not in short]


def linked(section):
    """Link the names in a section of ``api.md``. Where two packages share one, its own is meant."""
    package = section.partition("\n")[0].replace("dstemplate", "dst", 1)
    own_last = sorted(identifiers(), key=lambda target: target.rpartition(".")[0] == package)
    targets = {f"`{target.rpartition('.')[2]}`": target for target in own_last}

    def link(name):
        return f"[{name[0]}][{targets[name[0]]}]" if name[0] in targets else name[0]

    first_cells = re.compile(r"^\| `.*?(?= \|)", re.MULTILINE)
    return first_cells.sub(lambda cell: re.sub(r"`\w+`", link, cell[0]), section)


def definitions(module):
    """Yield everything that is defined at the top level of a package's modules."""
    for member in module.members.values():
        if not member.is_alias:
            yield from definitions(member) if member.is_module else [member]


def find(identifier, package):
    """Return griffe's description of the object that an identifier stands for."""
    prefix, _, name = identifier.rpartition(".")
    if prefix == "returned":  # No two classes of the package share a name.
        (found,) = (each for each in definitions(package) if each.is_class and each.name == name)
        return found
    value = pkgutil.resolve_name(f"{prefix.replace('dst', 'dstemplate', 1)}:{name}")
    if inspect.isclass(value) or inspect.isfunction(value):
        return package.modules_collection[f"{value.__module__}.{value.__name__}"]
    text = griffe.Docstring(value.description)  # A shipped template describes itself.
    return griffe.Attribute(name, parent=package, annotation=type(value).__name__, docstring=text)


def parse(definition, promised=()):
    """Parse a docstring, and list exactly the ``promised`` attributes in it.

    A line such as ``sigma, gamma: ...`` is parsed once for each name, so that griffe still warns
    of an argument that does not exist, and is then shown as one line again.
    """
    if definition.docstring is None:
        log.warning("%s has no docstring", definition.path)
        definition.docstring = griffe.Docstring("", parent=definition)
    docstring = definition.docstring
    docstring.value = SHARED_LINE.sub(
        lambda line: "\n".join(f"    {name}:{line[2]}" for name in line[1].split(", ")),
        docstring.value,
    )
    sections, described = [], {}
    for section in docstring.parse("google"):
        if isinstance(section, griffe.DocstringSectionAttributes):
            described |= {item.name: item.description for item in section.value}
            continue
        if isinstance(section, griffe.DocstringSectionParameters):  # A field is also an argument.
            described = {item.name: item.description for item in section.value} | described
        sections.append(section)
    if promised:
        order = [name for name in described if name in promised]
        order += [name for name in promised if name not in described]
        items = [attribute(definition, name, described.get(name)) for name in order]
        sections.append(griffe.DocstringSectionAttributes(items))
    for section in sections:
        if isinstance(
            section, griffe.DocstringSectionParameters | griffe.DocstringSectionAttributes
        ):
            section.value = list(join_shared(section.value))
    docstring.parsed = sections


def attribute(owner, name, description):
    """Describe a field or a property, by its class's docstring or else by its own."""
    member = owner.all_members.get(name, griffe.Attribute(name))  # It may be another library's.
    description = description or (member.docstring.value if member.docstring else "")
    return griffe.DocstringAttribute(name, description=description, annotation=member.annotation)


def join_shared(items):
    """Yield one item for each run of items that have the same description."""
    for _, run in groupby(items, lambda item: item.description or item.name):
        first, *others = run
        first.name = ", ".join(item.name for item in (first, *others))
        if any(str(item.annotation) != str(first.annotation) for item in others):
            first.annotation = None
        yield first


def entry(identifier, package):
    """Register an object under its identifier, and return the directive that documents it."""
    prefix, _, name = identifier.rpartition(".")
    definition, modules = find(identifier, package), package.modules_collection
    promised = MEMBERS.get(name, [])
    members = definition.all_members if promised else {}
    methods = [each for each in promised if each in members and members[each].is_function]
    parse(definition, [each for each in promised if each not in methods])
    for method in methods:
        parse(modules[members[method].canonical_path])
    if prefix.rpartition(".")[2] not in (modules["dst"] if "." in prefix else modules).members:
        modules.set_member(prefix, griffe.Module(prefix.rpartition(".")[2]))
    modules[prefix].set_member(name, griffe.Alias(name, definition))
    constructed = identifier.replace("dst", "dstemplate", 1) in CALLABLE
    return (
        f"::: {identifier}\n    options:\n"
        f"      members: {methods or False}\n"
        f"      inherited_members: {methods or False}\n"
        f"      merge_init_into_class: {constructed}\n"
    )


def on_files(files, config):
    """Add the home page, and a page of the reference for each public package."""
    handler = config.plugins["mkdocstrings"].get_handler("python")
    package = handler.collect("dstemplate", handler.get_options({}))
    entries = defaultdict(list)
    for identifier in sorted(identifiers(), key=lambda name: (name.count("."), name)):
        entries[identifier.rpartition(".")[0]].append(entry(identifier, package))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = {"index.md": re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](")}
    for prefix, directives in entries.items():
        name = prefix.replace("dst", "dstemplate", 1)
        title = RETURNED if prefix == "returned" else f"# {name}"
        pages[f"api-{name.rpartition('.')[2]}.md"] = "\n\n".join([title, *directives])
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    """Link the names of ``api.md`` to their entries, and unlink files that the site lacks."""
    if page.file.src_uri == "api.md":
        markdown = "\n## ".join(map(linked, markdown.split("\n## ")))
    if "/" in page.file.src_uri:
        return markdown
    markdown = markdown.replace("](../README.md", "](index.md")
    return re.sub(r"\[([^]]+)\]\(\.\./[^)]+\)", r"\1", markdown)
