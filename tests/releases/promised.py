"""Find the names that a release promised, and describe each as the running package has it.

This file runs under old releases too, so it uses nothing of the package but `import`.
"""

import ast
import inspect
import json
import re
from pkgutil import resolve_name
from types import ModuleType

PACKAGES = ("nbsupport", "spheredata")
PYTHON_BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
DOTTED_NAME = re.compile(r"\b(?:nbsupport|nb)((?:\.[A-Za-z]\w*)+)")


def names_used_in(folder):
    """Return the dotted names that the notebooks, the manual and the settings use."""
    names = set()
    pages = [folder / "README.md", *folder.glob("book/*.md"), *folder.glob("notebooks/*.md")]
    for path in [folder / "_config.yml", *pages]:
        text = path.read_text(encoding="utf-8")
        names |= {f"nbsupport{rest}" for rest in DOTTED_NAME.findall(text)}
        for block in PYTHON_BLOCK.findall(text):
            names |= names_in_recipe(block)
    for path in folder.glob("notebooks/*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        names |= names_imported_by(re.sub(r"(?m)^[!%].*", "", code))
    return names


def names_in_recipe(code):
    """A recipe for a new module begins with a comment that gives its place in the package."""
    place = re.match(r"# ([\w/]+)\.py\n", code)
    if place is None:
        return set()
    module = place[1].split("/")
    if module[0] not in PACKAGES:  # While there was only one, it went without saying.
        module.insert(0, "nbsupport")
    return names_imported_by(code, module)


def names_imported_by(code, module=()):
    """Return what the code imports from the package, and the attributes that it takes of those."""
    nodes = list(ast.walk(ast.parse(code)))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            origin = ".".join([*module[: -node.level], *filter(None, [node.module])])
            if origin.startswith(PACKAGES):
                imported |= {one.asname or one.name: f"{origin}.{one.name}" for one in node.names}
    names = set(imported.values())
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in imported:
            names.add(f"{imported[node.value.id]}.{node.attr}")
    return names


def members_of(name):
    """Return the public names that the API page lists under a module or a class."""
    found = resolve_name(name)
    if isinstance(found, ModuleType):
        own = [key for key, one in vars(found).items() if getattr(one, "__module__", "") == name]
        members = getattr(found, "__all__", own)
    elif inspect.isclass(found) and not issubclass(found, Exception):
        members = dir(found)
    else:
        members = []
    return {f"{name}.{member}" for member in members if not member.startswith("_")}


def parameters_of(name):
    """Return the name, kind and default of each parameter; nothing for what is not called."""
    found = resolve_name(name)
    if inspect.isclass(found) and issubclass(found, Exception):
        return []
    try:
        parameters = inspect.signature(found).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        (one.name, one.kind.name, None if one.default is one.empty else repr(one.default))
        for one in parameters
    ]


def promises(folder):
    """Return the parameters of each name that the release in a folder promised."""
    page = (folder / "book" / "api.md").read_text(encoding="utf-8")
    names = names_used_in(folder) | members_of("nbsupport")
    for name in re.findall(r"automodule:: (\S+)", page):
        names |= members_of(name)
    for name in re.findall(r"autoclass:: ([\w.]+)", page):
        names |= members_of(name)

    described = {}
    for name in names:
        try:
            described[name] = parameters_of(name)
        except (AttributeError, ImportError):  # Prose such as "nbsupport.py" names nothing.
            continue
    return described
