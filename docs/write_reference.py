"""Write reference.md from the public docstrings: `python docs/write_reference.py`."""

import inspect
import re
from pathlib import Path

from docstring_parser import DocstringStyle, parse

import shoptune

PAGE = Path(__file__).with_name("reference.md")
HEADING = """\
# Python reference

These names are shoptune's public interface, and stay as they are in later releases. Its
sub-packages are internal. Bad input raises `ValueError`, and a failure raises `RuntimeError`.
[Tuning a Python function](python.md) has examples, and `help()` shows the same texts.

<!-- write_reference.py makes this page from the docstrings, so edit those. -->"""
FUNCTIONS_FIRST = ["tune", "rerun", "report", "export", "sync", "solve", "compare"]
# The classes that users make themselves. The others are results.
CONSTRUCTED = {"Client", "Instance", "TaguchiSampler", "Tuner"}
# Optuna's interface, and the methods by which shoptune makes its results.
NOT_FOR_USERS = {"read", "infer_relative_search_space", "sample_relative", "sample_independent"}


def reference():
    others = sorted(set(shoptune.__all__) - set(FUNCTIONS_FIRST), key=lambda n: (n[0].isupper(), n))
    parts = [HEADING]
    for name in FUNCTIONS_FIRST + others:
        public = getattr(shoptune, name)
        parts.append(f"## {name}")
        if inspect.isfunction(public) or name in CONSTRUCTED:
            parts.append(f"`shoptune.{name}{call_of(public)}`")
        parts += described(public)
        if inspect.isclass(public):
            parts += filter(None, ["\n".join(members_of(public))])
    return "\n\n".join(parts) + "\n"


def call_of(function):
    """Return the signature without its annotations."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def described(public):
    doc = parse(inspect.getdoc(public), DocstringStyle.GOOGLE)
    names = [f"- `{each.arg_name}`: {one_line(each.description)}" for each in doc.params]
    parts = [doc.short_description, doc.long_description, "\n".join(names)]
    if doc.returns:
        parts.append(f"Returns: {one_line(doc.returns.description)}")
    parts += [f"Raises `{each.type_name}`: {one_line(each.description)}" for each in doc.raises]
    return list(filter(None, parts))


def members_of(kind):
    for name, member in vars(kind).items():
        is_method = inspect.isfunction(member)
        is_for_users = not name.startswith("_") and name not in NOT_FOR_USERS
        if is_for_users and (is_method or isinstance(member, property)) and member.__doc__:
            text = one_line(re.sub(r"(?s)Args:|Raises:.*", "", member.__doc__))
            yield f"- `.{name}{call_of(member) if is_method else ''}`: {text}"


def one_line(text):
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
