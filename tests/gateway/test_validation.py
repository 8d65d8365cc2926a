"""Our way through the rules finds just what graphql-core's does."""

import random
import re

import pytest
from graphql import GraphQLSyntaxError, parse, validate

from gateway.execution import syntax
from tests.support.walk import GRAPH

DOCUMENT = """
query Day($id: ID!, $n: Int = 3, $all: Boolean!) {
  node(id: $id) { id ... on Patient { ...Who } }
  patients(first: $n, filter: {isArchived: false}) @include(if: $all) { nodes { ...Who } }
}
mutation Add($name: String!) {
  patientCreate(input: {name: $name, email: "a@example.com"}) { patient { ...Who } }
}
fragment Who on Patient { name last: appointments(last: 1) { nodes { startsAt } } }
"""
STRAYS = ["type T { a: Int }", "{ id }", "subscription { a b }", "fragment F on Int { ...F }", ""]


@pytest.mark.parametrize("stray", STRAYS)
def test_spoiled_documents_have_the_same_faults(stray):
    assert syntax.faults(GRAPH, parse(DOCUMENT)) == []
    rng, parts, spoiled = random.Random(stray), re.split(r"(\w+)", DOCUMENT), 0
    for _ in range(40):
        changed = list(parts)
        for place in rng.sample(range(1, len(parts), 2), 2):
            changed[place] = rng.choice(parts[1::2])
        try:
            document = parse(stray + "".join(changed))
        except GraphQLSyntaxError:
            continue
        expected = [fault.formatted for fault in validate(GRAPH, document, max_errors=20)]
        assert [fault.formatted for fault in syntax.faults(GRAPH, document)] == expected
        spoiled += bool(expected)
    assert spoiled > 10
