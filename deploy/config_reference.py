"""Writes the table of keys in docs/configuration.md from `xylem schema`."""

import json
import re
from collections.abc import Iterator
from typing import Any

from testnet.hosts import run
from testnet.nodes import PROJECT, XYLEM

Schema = dict[str, Any]

PAGE = PROJECT / "docs/configuration.md"
GENERATED = re.compile(r"(?<=<!-- From deploy/config_reference.py -->\n).*(?=<!-- End of the generated part -->)", re.S)
HEAD = ["| Key | Default | Takes | Meaning |", "|---|---|---|---|"]
# Each starts at this key, and ends at the next one's.
CHAPTERS = {
    "profile": "The router",
    "listen": "Peers",
    "ports": "Lanes and the host interface",
    "workers.cores": "Workers and queues",
    "lookup": "Sessions",
    "metrics.listen": "Monitoring",
    "group.password": "Groups",
    "reticulum.transport": "Reticulum",
}


def keys_of(schema: Schema, prefix: str = "") -> Iterator[tuple[str, Schema]]:
    for name, value in schema["properties"].items():
        if "description" in value:
            yield prefix + name, value
        else:
            yield from keys_of(value, f"{prefix}{name}.")


def entry_forms(value: Schema) -> list[Schema]:
    """The mappings that a list can hold."""
    return [form for form in value.get("anyOf", []) if "properties" in form]


def row(key: str, value: Schema, *, required: bool = False) -> str:
    default = value.get("default", "")
    words = default if isinstance(default, list) else [default]
    shown = ", ".join(f"`{word if isinstance(word, str) else json.dumps(word)}`" for word in words if word != "")
    takes = "List" if entry_forms(value) else value["x-values"]
    mark = " ↻" if value.get("x-reload") else ""
    return f"| `{key}`{mark} | {'Required' if required else shown} | {takes} | {value['description']} |"


def entry_rows(prefix: str, form: Schema, names: list[str]) -> Iterator[str]:
    for name in names:
        yield row(prefix + name, form["properties"][name], required=name in form["required"])


def typed_entries(key: str, forms: list[Schema]) -> Iterator[str]:
    """For a list whose entries have keys that depend on their `type`."""
    shared = [name for name in forms[0]["properties"] if all(name in form["properties"] for form in forms)]
    types = [form["properties"]["type"] for form in forms]
    any_type = {**types[0], "x-values": ", ".join(each["x-values"] for each in types)}
    yield from ["", f"Each entry of `{key}` has these:", "", *HEAD]
    yield from entry_rows("", {**forms[0], "properties": {**forms[0]["properties"], "type": any_type}}, shared)
    owners: dict[str, list[str]] = {}
    for form, kind in zip(forms, types, strict=True):
        for line in entry_rows("", form, [name for name in form["properties"] if name not in shared]):
            owners.setdefault(line, []).append(kind["x-values"])
    yield from ["", "And by its type:", "", "| Type " + HEAD[0], "|---" + HEAD[1]]
    yield from (f"| {', '.join(kinds)} {line}" for line, kinds in owners.items())


def reference(schema: Schema) -> str:
    lines: list[str] = []
    for key, value in keys_of(schema):
        if key in CHAPTERS:
            lines += ["", f"### {CHAPTERS[key]}", "", *HEAD]
        lines.append(row(key, value))
        forms = entry_forms(value)
        if len(forms) > 1:
            lines += typed_entries(key, forms)
        elif forms:
            lines += entry_rows(f"{key}[].", forms[0], list(forms[0]["properties"]))
    return "\n".join(lines) + "\n\n"


def current_page() -> str:
    tables = reference(json.loads(run(XYLEM, "schema").stdout))
    return GENERATED.sub(lambda _: tables, PAGE.read_text())


if __name__ == "__main__":
    PAGE.write_text(current_page())
