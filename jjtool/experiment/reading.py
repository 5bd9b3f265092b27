"""Reading YAML text into a tree, within limits on its size, depth and aliases."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from jjtool.errors import InputError
from jjtool.experiment.tree import MAX_DEPTH, MAX_NODES, Text, Tree, input_error, nested, place_of
from jjtool.support.decoding import ambiguous_code_page, decode
from jjtool.support.wording import printable, quoted

#: The largest size of an experiment file.
MAX_BYTES = 256 * 1024
_CURLY_QUOTED = re.compile(r"[“„‘](.*)[”“’]")
_COMMA_CURE = "write decimals with a point, and put a space after each comma that separates"


def read_file(path: Path, warnings: list[str]) -> Tree:
    """Return the tree of an experiment file. A warning about its encoding is appended to `warnings`."""
    name = str(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise input_error(
            name, "", f"can't read it ({cause}); check the path. `jjtool list` names the bundled ones."
        ) from None
    if len(content) > MAX_BYTES:
        raise input_error(name, "", f"it is over {MAX_BYTES // 1024} kB; name an experiment file, and keep data apart.")
    try:
        tree = _Reader(decode(content), name).document()
    except UnicodeError:
        raise input_error(name, "", "it is not text in a known encoding; save it as UTF-8.") from None
    if not isinstance(tree, dict):
        raise input_error(f"{name}:1", "", 'it holds no settings; write lines such as "study: escape", with the space.')
    if not repr(tree).isascii() and (page := ambiguous_code_page(content)):
        warnings.append(f"the file is not UTF-8, and is read as {page}; if its text looks wrong, save it as UTF-8.")
    return tree


def read_override(assignment: str) -> Tree:
    """Return the tree of one --set KEY=VALUE."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise input_error(
            "--set", "", f'{quoted(assignment)} is not KEY=VALUE; write, say, --set junction.temperature="0.8 K".'
        )
    text = decode(text.encode(errors="replace")).strip()
    structured = text[:1] in ("[", "{", '"', "'") or text in ("null", "~")
    value = _Reader(text, "--set", numbered=False).document() if structured else Text(text, "--set")
    return nested(Text(key.strip(), "--set"), value)


class _Reader:
    """Builds a tree from the YAML parser's events, so that each value stays text and keeps its line number."""

    def __init__(self, text: str, name: str, numbered: bool = True) -> None:
        self.text, self.name, self.numbered = text, name, numbered
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # each anchor's value, number of nodes and depth
        self.nodes = 0
        self.deepest = 0

    def place(self, line: int) -> str:
        return f"{self.name}:{line + 1}" if self.numbered else self.name

    def document(self) -> Any:
        tree = None
        try:
            self.events: Iterator[Any] = yaml.parse(self.text, yaml.SafeLoader)
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    later = self.node(next(self.events), ())
                    if tree is not None and later is not None:
                        problem = "a second document begins here; keep one experiment in a file."
                        raise input_error(self.place(getattr(event.start_mark, "line", 0)), "", problem)
                    tree = later if tree is None else tree
        except yaml.MarkedYAMLError as error:
            raise self.syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = self.text.count("\n", 0, error.position)
            raise input_error(self.place(line), "", "the line has a control character; remove it.") from None
        except (OverflowError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise input_error(
                self.name, "", "a \\U escape or a directive is out of range; use single quotes."
            ) from None
        return tree

    def syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        mark = error.problem_mark
        if error.context_mark and re.search("simple key|quoted scalar|flow", error.context or ""):
            mark = error.context_mark  # where the unfinished thing began
        number = mark.line if mark else 0
        line = [*self.text.split("\n")[number:], ""][0]
        key = re.match(r"[\s-]*([\w.]+)\s*:", line)
        if "'\\t'" in (error.problem or ""):
            problem = "the line has a tab, which YAML doesn't allow; use spaces."
        else:
            problem = (
                f"this is not valid YAML ({printable(error.problem)}); check the indentation, the brackets "
                "and the space after each colon, and put text with special characters in single quotes."
            )
        return input_error(self.place(number), key[1] if key else "", problem)

    def node(self, event: Any, path: tuple[str | int, ...]) -> Any:
        """Return the value that begins with `event`. An alias counts towards the limits like its expansion."""
        place, nodes_before, deepest_before = self.place(event.start_mark.line), self.nodes, self.deepest
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise input_error(
                    place, path, f"*{event.anchor} names no finished &anchor; define it above, or quote it."
                )
            value, nodes, levels = self.anchors[event.anchor]
            self.count(nodes, len(path) + levels, place, path)
            return value
        self.deepest = 0
        self.count(1, len(path), place, path)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|map|seq)", event.tag):
            raise input_error(place, path, f"the tag {quoted(event.tag)} is not supported; remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event, place)
        else:
            value = (self.mapping if isinstance(event, yaml.MappingStartEvent) else self.sequence)(event, path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.nodes - nodes_before, self.deepest - len(path)
        self.deepest = max(self.deepest, deepest_before)
        return value

    def count(self, nodes: int, depth: int, place: str, path: tuple[str | int, ...]) -> None:
        """Add to the count of nodes, and refuse a tree that is too large or too deep."""
        self.nodes += nodes
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise input_error(place, path[:3], f"it is nested over {MAX_DEPTH} levels deep; flatten it.")
        if self.nodes > MAX_NODES:
            problem = f"the file has over {MAX_NODES} values, aliases included; use a sweep with from, to and points."
            raise input_error(place, path[:3], problem)

    def scalar(self, event: Any, place: str) -> Text | None:
        text = event.value.encode(errors="replace").decode()  # an escape may name half a character
        if event.style is None:
            if text in ("", "~", "null", "Null", "NULL"):
                return None
            if curly := _CURLY_QUOTED.fullmatch(text):
                text = curly[1]
        return Text(text, place)

    def sequence(self, start: Any, path: tuple[str | int, ...]) -> list[Any]:
        items: list[Any] = []
        events = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, (*path, len(items))))
            events.append(event)
        is_inline_text = start.flow_style and all(isinstance(item, str) for item in items)
        if is_inline_text and self.may_have_decimal_commas(items, events):
            problem = f"a comma here may be a decimal comma or a separator; {_COMMA_CURE} values."
            raise input_error(self.place(start.start_mark.line), path, problem)
        return items

    def may_have_decimal_commas(self, items: list[str], events: list[Any]) -> bool:
        """Return whether a list looks like [0,2, 0,15], which YAML reads as four numbers but was typed as two."""
        gaps = [self.text[a.end_mark.index - 1 : b.start_mark.index + 1] for a, b in pairwise(events)]
        between_digits = [bool(re.fullmatch(r"\d,\d", gap)) for gap in gaps]
        leading_zero = any(re.match(r"0\d", item) for item in items[1:])
        alternate_zeros = len(items) % 2 == 0 and all(item.lstrip("-") == "0" for item in items[::2])
        uneven_units = len({item[-1:].isalpha() for item in items}) > 1
        return any(between_digits) and (not all(between_digits) or leading_zero or alternate_zeros or uneven_units)

    def mapping(self, start: Any, path: tuple[str | int, ...]) -> Tree:
        own: Tree = {}
        inherited: Tree = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.node(event, (*path, 0))
            if not isinstance(key, Text):
                raise input_error(
                    self.place(event.start_mark.line), path, "a key here is not a name; write name: value."
                )
            value = self.node(next(self.events), (*path, key))
            if key in own:
                first = place_of(next(other for other in own if other == key))
                raise input_error(key.place, (*path, key), f"the key is given twice, first at {first}; keep one.")
            if start.flow_style and value is None and own and key[:1].isdigit():
                problem = f"the comma before {quoted(key)} may be a decimal comma or a separator; {_COMMA_CURE} keys."
                raise input_error(key.place, (*path, list(own)[-1]), problem)
            parents = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                for parent in parents:
                    inherited = parent | inherited
            else:
                own[key] = value
        return inherited | own
