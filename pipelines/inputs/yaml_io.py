"""Reading YAML as people mean it: `1e-3` is a number, `no` is text, and no key comes twice."""

import re
from typing import Any, ClassVar

import yaml

from shoptune.pipelines.errors import StudyError

MAX_DEPTH = 30
MAX_NODES = 1_000_000

_TAG = "tag:yaml.org,2002:"
_PLAIN = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,99})",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[Any] = {  # type: ignore[misc]
        None: [(_TAG + kind, re.compile(f"(?:{text})$")) for kind, text in _PLAIN.items()]
    }


def parse_yaml(text: str, *, from_pyyaml: bool = False) -> Any:
    """`from_pyyaml` says that PyYAML wrote the text, for which a bare 1e5 is no number."""
    try:
        loader = yaml.SafeLoader(text) if from_pyyaml else _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _size(root, {}, 0)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise StudyError(f"{line}not valid YAML: {error.problem}") from None
    except RecursionError:
        raise StudyError(f"lists and mappings may nest {MAX_DEPTH} deep") from None
    except StudyError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        raise StudyError(f"not valid YAML: {' '.join(str(error).split())}") from None


def _size(node: yaml.Node, sizes: dict[int, int], depth: int) -> int:
    """Count a node's values with aliases written out, checking keys and limits on the way."""
    line = f"line {node.start_mark.line + 1}"
    if depth > MAX_DEPTH:
        raise StudyError(f"{line}: lists and mappings may nest {MAX_DEPTH} deep")
    if id(node) not in sizes:
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            _require_distinct([key for key, _ in node.value])
            children = [child for pair in node.value for child in pair]
        sizes[id(node)] = 1 + sum(_size(child, sizes, depth + 1) for child in children)
        if sizes[id(node)] > MAX_NODES:
            raise StudyError(f"{line}: with aliases written out, this has over {MAX_NODES} values")
    return sizes[id(node)]


def _require_distinct(keys: list[yaml.Node]) -> None:
    seen = set()
    for key in keys:
        if not isinstance(key, yaml.ScalarNode):
            continue
        if key.value in seen:
            raise StudyError(f"line {key.start_mark.line + 1}: the key '{key.value}' comes twice")
        seen.add(key.value)
