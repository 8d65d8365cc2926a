"""Enums are described by their docstrings, where the rules define them."""

import ast
import inspect
import sys
from enum import Enum
from functools import cache
from itertools import pairwise

from graphql import GraphQLEnumType, GraphQLSchema


def describe_enums(schema: GraphQLSchema) -> None:
    for type_ in schema.type_map.values():
        if isinstance(type_, GraphQLEnumType) and (cls := getattr(type_, "wrapped_cls", None)):
            type_.description = inspect.getdoc(cls)
            for name, description in _member_docstrings(cls).items():
                type_.values[name].description = description


@cache
def _classes(module: str) -> dict[str, ast.ClassDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def _member_docstrings(cls: type[Enum]) -> dict[str, str]:
    found = {}
    for statements in pairwise(_classes(cls.__module__)[cls.__name__].body):
        match statements:
            case ast.Assign(targets=[ast.Name(name)]), ast.Expr(ast.Constant(str(docstring))):
                found[name] = docstring
    return found
