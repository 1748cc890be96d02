"""No config key, command or flag of the last release has gone. Both programs are asked what they have."""

import json

from builds import NEW, OLD
from manual.commands import output_of, read_command


def schema_facts(schema, key=""):
    """Each key, with the types and words that it takes, its default, and whether a reload applies it."""
    types = schema.get("type", [])
    yield from (f"{key} takes a {name}" for name in ([types] if isinstance(types, str) else types))
    yield from (f"{key} may be {json.dumps(value)}" for value in schema.get("enum", []))
    if "default" in schema:
        yield f"{key} defaults to {json.dumps(schema['default'], sort_keys=True)}"
    if schema.get("x-reload"):
        yield f"{key} can be reloaded"
    for form in schema.get("anyOf", []):
        yield from schema_facts(form, key)
    if "items" in schema:
        yield from schema_facts(schema["items"], f"{key}[]")
    properties = schema.get("properties", {}) | schema.get("patternProperties", {})
    # A Reticulum interface's type decides which other keys it has.
    variant = "".join(f"({name})" for name in properties.get("type", {}).get("enum", []))
    for name, inner in properties.items():
        yield f"{key}{variant}.{name} exists"
        yield from schema_facts(inner, f"{key}{variant}.{name}")


def command_facts(program):
    for command in read_command(program).walk():
        yield command.line
        for option in command.options:
            yield from (f"{command.line} {name}{' VALUE' if option.value else ''}" for name in option.names)
        for place, argument in enumerate(command.arguments, 1):
            yield f"{command.line} takes {argument.names[0]} as argument {place}"


def test_no_config_key_has_gone_or_changed_its_default():
    old, new = (set(schema_facts(json.loads(output_of(program, "schema")))) for program in (OLD, NEW))
    assert '.reticulum.interfaces[](rnode).mode defaults to "full"' in old
    assert sorted(old - new) == []


def test_no_command_or_flag_has_gone():
    old, new = (set(command_facts(program)) for program in (OLD, NEW))
    assert "xylem routes add --via VALUE" in old
    assert sorted(old - new) == []
