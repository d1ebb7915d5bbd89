"""TOML run files: loading, inheritance, command-line assignments, and where each key was set."""

from __future__ import annotations

import dataclasses
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asapjax.engine.errors import Key, SettingError
from asapjax.engine.nested import Table, has_setting
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import find_file, read_text
from asapjax.settings.shared import merge_settings

FORMAT_VERSION = 1

Overrides = Table | Sequence[str] | None
"""Nested tables, whose outermost keys may be dotted, or a list of "KEY=VALUE" texts."""

_PART = r"""\s*+(?:"(?:[^"\\]|\\.)*+"|'[^']*+'|(?:[^.="'\[\]]|\[[^\]]*+\])++)\s*+"""
_KEY = re.compile(rf"{_PART}(?:\.{_PART})*")


@dataclass(frozen=True)
class Layer:
    """Settings from one place: a file with its text, or the caller's overrides.

    `written` gives, for a key that was spelt out from a short name, that name.
    """

    origin: str | Path
    settings: Table
    text: str = ""
    written: Mapping[Key, Key] = dataclasses.field(default_factory=dict)


@dataclass(frozen=True)
class RunFile:
    """Layers of settings, each laid over those before it. Paths in them are absolute."""

    layers: tuple[Layer, ...] = ()

    @property
    def settings(self) -> Table:
        merged: Table = {}
        for layer in self.layers:
            merged = merge_settings(merged, layer.settings)
        return merged

    @property
    def files(self) -> list[Path]:
        return [layer.origin for layer in self.layers if isinstance(layer.origin, Path)]

    def with_overrides(self, overrides: Overrides, origin: str = "--set") -> RunFile:
        """With a further layer, whose paths are relative to the working folder."""
        settings = _with_absolute_paths(nested(overrides), Path.cwd())
        return RunFile((*self.layers, Layer(origin, settings))) if settings else self

    def without_overrides(self) -> RunFile:
        return RunFile(tuple(layer for layer in self.layers if isinstance(layer.origin, Path)))

    def last_to_set(self, key: Key) -> int:
        """The position of the last layer that holds `key`, or -1."""
        holders = (i for i, layer in enumerate(self.layers) if has_setting(layer.settings, key))
        return max(holders, default=-1)

    def spelt_out(self, aliases: Mapping[str, str]) -> RunFile:
        """With each short name, such as `M`, replaced by the dotted key that it stands for."""
        layers = []
        for layer in self.layers:
            written = dict(layer.written)
            with RunFile((layer,)).locating():
                settings = _spelt_out(layer.settings, aliases, (), written)
            layers.append(dataclasses.replace(layer, settings=settings, written=written))
        return RunFile(tuple(layers))

    @contextmanager
    def locating(self, within: Key = ()) -> Iterator[None]:
        """Turn a SettingError into an InputError that names the file and line.

        `within` is the table whose overrides are in force, such as ("sensitivity", "low_m").
        """
        try:
            yield
        except SettingError as error:
            problems = (self._problem((*within, *key), cause) for key, cause in error.problems)
            raise InputError(*problems) from None

    def _problem(self, key: Key, cause: str) -> Problem:
        field = ".".join(key)
        for length in range(len(key), 0, -1):
            for layer in reversed(self.layers):
                if has_setting(layer.settings, key[:length]):
                    line = _line_of(layer.text, layer.written.get(key, key[:length]))
                    return Problem(cause, layer.origin, line, field)
        is_option = key[:1] == ("device",)
        return Problem(cause, self.files[-1] if self.files and not is_option else None, None, field)


def load_run_file(path: str | Path, _children: tuple[Path, ...] = ()) -> RunFile:
    """A run file, below it the one that it `extends`, and so on."""
    path = find_file(Path(path))
    text = read_text(path)
    try:
        settings = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(_syntax_problem(path, text, error)) from None
    layer = Layer(path, _with_absolute_paths(settings, path.resolve().parent), text)
    parent = settings.get("extends")
    with RunFile((layer,)).locating():
        version = settings.get("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            cause = f"this asapjax reads version {FORMAT_VERSION}, found {version!r}; upgrade it"
            raise SettingError("format_version", cause)
        if parent is None:
            return RunFile((layer,))
        if not isinstance(parent, str):
            raise SettingError("extends", "expected the path of a run file, in quotes")
        if path.resolve() in _children:
            raise SettingError("extends", "these run files extend one another in a circle")
        try:
            parent_path = find_file(path.parent / parent.replace("\\", "/"))
        except InputError as error:
            raise SettingError("extends", str(error)) from None
    own = {key: value for key, value in layer.settings.items() if key != "extends"}
    inherited = load_run_file(parent_path, (*_children, path.resolve()))
    return RunFile((*inherited.layers, Layer(path, own, text)))


def run_file_text(settings: Table) -> str:
    """Settings as the text of a run file."""
    import tomli_w

    return tomli_w.dumps({"format_version": FORMAT_VERSION, **settings})


def nested(overrides: Overrides) -> Table:
    """Overrides as nested tables."""
    if isinstance(overrides, Mapping):
        pairs = list(overrides.items())
    else:
        texts = [overrides] if isinstance(overrides, str) else overrides or []
        pairs = [pair for text in texts for pair in _assignment(text).items()]
    merged: Table = {}
    for key, value in pairs:
        for part in reversed(split_key(key)):
            value = {part: value}
        if clash := _clash(merged, value):
            cause = "is given both as one value and as a table, so one of them would be lost"
            raise InputError(Problem(cause, "--set", field=".".join(clash)))
        merged = merge_settings(merged, value)
    return merged


def _clash(first: Table, second: Table) -> Key:
    """A key that holds a table in one and a value in the other, or else ()."""
    for key in first.keys() & second.keys():
        if isinstance(first[key], Mapping) != isinstance(second[key], Mapping):
            return (key,)
        if isinstance(first[key], Mapping) and (inner := _clash(first[key], second[key])):
            return (key, *inner)
    return ()


def _spelt_out(
    settings: Table, aliases: Mapping[str, str], within: Key, written: dict[Key, Key]
) -> Table:
    short = [key for key in settings if key in aliases and not isinstance(settings[key], Mapping)]
    result: Table = {key: value for key, value in settings.items() if key not in short}
    for name in short:
        key = split_key(aliases[name])
        if has_setting(result, key):
            raise SettingError((*within, name), f"means {aliases[name]}, which is given as well")
        result = merge_settings(result, nested({aliases[name]: settings[name]}))
        written[(*within, *key)] = (*within, name)
    if within or not isinstance(runs := result.get("sensitivity"), Mapping):
        return result
    spelt = {
        name: _spelt_out(run, aliases, ("sensitivity", name), written)
        for name, run in runs.items()
        if isinstance(run, Mapping)
    }
    return {**result, "sensitivity": {**runs, **spelt}}


def split_key(key: str) -> Key:
    """The parts of a dotted key. A dot inside quotes or square brackets does not split it."""
    if not _KEY.fullmatch(key):
        raise InputError(Problem("not a valid key; put quotes round any odd part", field=key))
    return tuple(_unquoted(part.strip()) for part in re.findall(_PART, key))


def _unquoted(part: str) -> str:
    value = _value(part) if part[:1] in ("'", '"') else part
    return str(value)


def _assignment(text: str) -> Table:
    key = _KEY.match(text)
    if key is None or text[key.end() : key.end() + 1] != "=":
        raise InputError(Problem("expected KEY=VALUE", "--set", field=text))
    return {key.group(): _value(text[key.end() + 1 :].strip())}


def _value(text: str) -> Any:
    """A TOML value, a number such as `.5`, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)", text) else text


def _with_absolute_paths(settings: Table, folder: Path) -> Table:
    """`data`, `file` and keys that end in `_file` hold paths, relative to their own run file."""
    result = dict(settings)
    for key, value in settings.items():
        if isinstance(value, Mapping):
            result[key] = _with_absolute_paths(value, folder)
        elif isinstance(value, str | Path) and (
            key in ("data", "file") or str(key).endswith("_file")
        ):
            if re.search(r"[\b\t\n\f\r]", str(value)):
                cause = (
                    f"{value!r} holds an escape; write a Windows path with / or in 'single quotes'"
                )
                raise InputError(Problem(cause, field=key))
            try:
                result[key] = str(
                    (folder / Path(str(value).replace("\\", "/")).expanduser()).resolve()
                )
            except (ValueError, OSError, RuntimeError):
                raise InputError(Problem(f"{value!r} is not a usable path", field=key)) from None
    return result


def _line_of(text: str, key: Key) -> int | None:
    """The line that spells out most of `key`, since tomllib keeps no positions."""
    best, best_length = None, 0
    table: Key = ()
    for number, line in enumerate(text.split("\n"), start=1):
        header = re.match(rf"\s*\[\[?({_KEY.pattern})\]", line)
        entry = re.match(rf"(?!\s*#)({_KEY.pattern})=", line)
        if header:
            here = table = split_key(header.group(1))
        elif entry:
            here = (*table, *split_key(entry.group(1)))
        else:
            continue
        length = min(len(here), len(key))
        if here[:length] == key[:length] and length > best_length:
            best, best_length = number, length
    return best


def _syntax_problem(path: Path, text: str, error: Exception) -> Problem:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    lines = text.rstrip("\n").split("\n")
    number = min(int(place.group(1)), len(lines)) if place and place.group(1) else len(lines)
    line = lines[number - 1]
    cause = f"not valid TOML: {str(error).replace(place.group() if place else '', '')}"
    if "\\" in line:
        cause += ". Write a Windows path with / or in 'single quotes'"
    elif re.search("[\u201c\u201d\u2018\u2019]", line):
        cause += '. Use straight quotes ("), not curly ones'
    elif re.search(r"=\s*-?\d+,\d", line):
        cause += ". Write decimals with a point, not a comma"
    return Problem(cause, path, number, line.partition("=")[0].strip()[:60])
