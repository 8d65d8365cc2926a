"""What a release has offered can only grow."""

import pytest
from graphql import (
    DangerousChangeType,
    build_schema,
    find_breaking_changes,
    find_dangerous_changes,
    get_named_type,
    is_input_object_type,
    print_ast,
    value_from_ast_untyped,
)
from strawberry.utils.str_converters import to_camel_case

from rules.core.fingerprints import ADDED_DEFAULTS
from tests.support.interface import public_names
from tests.support.programs.processes import ROOT

RELEASES = ROOT / "tests" / "releases"
# `make lint` keeps it equal to the served one.
CURRENT = (ROOT / "schema" / "schema.graphql").read_text()


def breaks(old, new):
    old, new = build_schema(old), build_schema(new)
    is_default = DangerousChangeType.ARG_DEFAULT_VALUE_CHANGE
    found = [*find_breaking_changes(old, new)]
    found += [each for each in find_dangerous_changes(old, new) if each.type is is_default]
    return [change.description for change in found] + sorted(defaults(old) - defaults(new))


def defaults(schema):
    """Those of input fields, which graphql-core does not compare."""
    return {
        f"{name}.{key} had the default {print_ast(field.ast_node.default_value)}."
        for name, type in schema.type_map.items()
        if is_input_object_type(type)
        for key, field in type.fields.items()
        if field.ast_node.default_value
    }


def test_the_schema_breaks_no_release():
    released = sorted(RELEASES.glob("*.graphql"))
    assert (
        released and [each for path in released for each in breaks(path.read_text(), CURRENT)] == []
    )


def added_defaults(old, new):
    """Among a mutation's arguments, and the fields of its inputs."""
    found = {}
    for name, each in new.items():
        if name not in old and each.ast_node.default_value:
            found[name] = value_from_ast_untyped(each.ast_node.default_value)
        elif name in old and is_input_object_type(type := get_named_type(each.type)):
            found |= added_defaults(get_named_type(old[name].type).fields, type.fields)
    return found


def test_a_default_that_a_mutation_has_gained_is_left_out_of_a_retrys_fingerprint():
    current, gained = build_schema(CURRENT).mutation_type.fields, {}
    for path in RELEASES.glob("*.graphql"):
        for name, old in build_schema(path.read_text()).mutation_type.fields.items():
            if found := added_defaults(old.args, current[name].args):
                gained[name] = gained.get(name, {}) | found
    assert gained == {
        mutation: {to_camel_case(name): value for name, value in defaults.items()}
        for mutation, defaults in ADDED_DEFAULTS.items()
    }


def test_commands_routes_settings_and_events_break_no_release():
    released = {line for path in RELEASES.glob("*.txt") for line in path.read_text().splitlines()}
    assert released and released - set(public_names()) == set()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("b: Int!", "c: Int!"),
        ("b: Int!", "b: Int"),
        ("x: Int = 1", "x: Int = 2"),
        ("y: Int = 1", "y: Int = 2"),
        ("y: Int = 1", "y: Int = 1, z: Int!"),
        ("ON OFF", "ON"),
    ],
)
def test_a_break_is_noticed_and_growth_is_not(old, new):
    schema = (
        "type Query { a(x: Int = 1, i: I): E, b: Int! } input I { y: Int = 1 } enum E { ON OFF }"
    )
    assert breaks(schema, schema.replace(old, new))
    assert not breaks(schema, schema.replace("b: Int!", "b: Int!, d: Int").replace("OFF", "OFF X"))
