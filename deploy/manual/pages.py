"""Man pages, in roff."""

import json
import re
from collections.abc import Iterator
from typing import Any

from manual.commands import Command, Parameter

Schema = dict[str, Any]

FILES = {
    "/etc/xylem/xylem.yaml": "The config.",
    "/var/lib/xylem/key.pem": "The router's key, and so its address.",
    "/run/xylem/control.sock": "Where commands reach the running router.",
}
EXIT_STATUS = {"0": "Success.", "1": "A failure.", "2": "A wrong call, or a bad config."}


def _roff(text: str) -> str:
    """From Markdown: what stands between backticks becomes bold, and a link becomes its text."""
    text = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", text)
    for plain, escaped in {"\\": r"\e", "-": r"\-", "'": r"\(aq", "^": r"\(ha", "~": r"\(ti"}.items():
        text = text.replace(plain, escaped)
    text = "".join(letter if letter.isascii() else rf"\[u{ord(letter):04X}]" for letter in text)
    return re.sub(r"^\.", r"\\&.", re.sub(r"`([^`]*)`", r"\\fB\1\\fR", text))


def _sentence(text: str) -> str:
    return text.removesuffix(".") + "." if text else ""


def _item(term: str, text: str) -> list[str]:
    return [".TP", _roff(term), _roff(text)]


def _list(heading: str, items: dict[str, str]) -> list[str]:
    return [f".SH {heading}", *(line for term, text in items.items() for line in _item(f"`{term}`", text))]


def _page(name: str, section: int, summary: str, version: str, body: list[str], see_also: list[str]) -> str:
    head = [f'.TH {name.upper()} {section} "" "{version}" "xylem manual"', ".nh", ".ad l"]
    head += [".SH NAME", _roff(f"{name} - {summary[0].lower()}{summary[1:]}".replace("`", ""))]
    tail = [".SH SEE ALSO", _roff(", ".join(re.sub(r"^[^(]+", r"`\g<0>`", page) for page in see_also))]
    return "\n".join([*head, *body, *tail, ""])


def _synopsis(command: Command) -> str:
    required = [f"`{option.names[-1]}` {option.value}" for option in command.options if option.required]
    return _roff(" ".join([f"`{command.line}`", "[OPTIONS]", *required, command.operands]).strip())


def _parameters(parameters: list[Parameter]) -> Iterator[str]:
    for each in parameters:
        names = ", ".join(f"`{name}`" for name in each.names)
        yield from _item(f"{names} {each.value}" if each.names[0][0] == "-" else names, _sentence(each.summary))


def main_page(root: Command, version: str) -> str:
    body = [".SH SYNOPSIS", _synopsis(root), ".SH DESCRIPTION"]
    body += [
        _roff(
            "xylem takes the place of a Yggdrasil 0.5 node, and is a Reticulum transport node. `xylem init` writes a "
            "first config, `xylem doctor` checks the machine against it, and `systemctl enable --now xylem` starts "
            "the router. The whole manual is in share/doc/xylem, under the prefix that xylem is installed in."
        )
    ]
    body += _list("COMMANDS", {command.name: _sentence(command.summary) for command in root.commands})
    body += [".SH OPTIONS", *_parameters(root.options), *_list("EXIT STATUS", EXIT_STATUS), *_list("FILES", FILES)]
    see_also = ["xylem.yaml(5)", *(f"xylem-{command.name}(8)" for command in root.commands)]
    return _page("xylem", 8, root.summary, version, body, see_also)


def command_page(command: Command, version: str) -> str:
    body = [".SH SYNOPSIS", "\n.br\n".join(map(_synopsis, command.walk()))]
    body += [".SH DESCRIPTION", _roff(_sentence(command.summary))]
    body += [".SH OPTIONS", *_parameters(command.arguments + command.options)]
    if command.commands:
        body.append(".SH COMMANDS")
    for inner in list(command.walk())[1:]:
        own = [option for option in inner.options if option not in command.options]
        body += [f".SS {_roff(inner.line)}", _roff(_sentence(inner.summary)), *_parameters(inner.arguments + own)]
    return _page(f"xylem-{command.name}", 8, command.summary, version, body, ["xylem(8)", "xylem.yaml(5)"])


def _meaning(value: Schema, required: bool) -> str:
    sentences = [_sentence(value["description"]), f"Value: {value['x-values']}."]
    if required:
        sentences.append("Required.")
    elif (default := value.get("default")) not in (None, "", []):
        sentences.append(f"Default: `{default if isinstance(default, str) else json.dumps(default)}`.")
    return " ".join(sentences)


def _keys(schema: Schema, path: str = "") -> Iterator[tuple[str, str]]:
    """Every key below a schema: its dotted name, and what it means."""
    for name, value in schema.get("properties", {}).items():
        key = f"{path}.{name}".removeprefix(".")
        if "description" in value:
            yield key, _meaning(value, name in schema.get("required", []))
        yield from _keys(value, key)
    if "items" in schema:
        yield from _keys(schema["items"], f"{path}[]")
    forms = schema.get("anyOf", [])
    # A list also takes a lone item, which would name each key a second time.
    forms = [form for form in forms if "items" in form] or forms
    if forms and all("type" in form.get("properties", {}) for form in forms):
        yield from _keys_by_type(forms, path)
    else:
        for form in forms:
            yield from _keys(form, path)


def _keys_by_type(forms: list[Schema], path: str) -> Iterator[tuple[str, str]]:
    """Of mappings whose key `type` decides which others there are."""
    types = [f"`{form['properties']['type']['enum'][0]}`" for form in forms]
    yield f"{path}.type", _meaning({**forms[0]["properties"]["type"], "x-values": ", ".join(types)}, required=True)
    having: dict[tuple[str, str], list[str]] = {}
    for name, form in zip(types, forms, strict=True):
        for entry in _keys(form, path):
            having.setdefault(entry, []).append(name)
    for (key, meaning), names in having.items():
        if key != f"{path}.type":
            yield key, meaning if names == types else f"With {', '.join(names)}: {meaning}"


def config_page(schema: Schema, version: str) -> str:
    body = [".SH SYNOPSIS", "/etc/xylem/xylem.yaml", ".SH DESCRIPTION"]
    body += [
        _roff(
            "One YAML file, in which every key at the top is optional. Below, `queue.limit` stands for `limit` under "
            "`queue`, and `peers[].uri` for `uri` in an item of the list `peers`. `xylem check` validates the file, "
            "and `xylem reload` applies it to the running router."
        ),
        ".SH KEYS",
    ]
    meanings: dict[str, list[str]] = {}
    for key, meaning in _keys(schema):
        meanings.setdefault(key, []).append(_roff(meaning))
    for key, texts in meanings.items():
        body += [".TP", _roff(f"`{key}`"), "\n.br\n".join(texts)]
    return _page("xylem.yaml", 5, "The config of the xylem router", version, body, ["xylem(8)", "xylem-check(8)"])
