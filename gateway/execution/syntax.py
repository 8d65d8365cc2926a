"""graphql-core's parser and validation, with pauses in them. A large document takes a second."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, ClassVar, SupportsIndex

from graphql import (
    BREAK,
    SKIP,
    DocumentNode,
    GraphQLError,
    GraphQLSchema,
    Node,
    OverlappingFieldsCanBeMergedRule,
    Source,
    ValidationContext,
    ValidationRule,
    Visitor,
    parse,
    specified_rules,
    validate,
)
from graphql.validation.rules.overlapping_fields_can_be_merged import RuleContext

from rules.core.pacing import pause, pausing


def parsed(text: str, most_tokens: int) -> DocumentNode:
    source = Source(_PausingText(text))
    try:
        return parse(source, max_lexical_tokens=most_tokens, max_comments=most_tokens)
    finally:
        source.body = text


def faults(schema: GraphQLSchema, document: DocumentNode) -> list[GraphQLError]:
    comparisons = _Comparisons()

    def merging(context: ValidationContext) -> ValidationRule:
        rule = OverlappingFieldsCanBeMergedRule(context)
        rule.rule_context = comparisons
        return rule

    rules: list[Any] = [
        merging if rule is OverlappingFieldsCanBeMergedRule else rule for rule in specified_rules
    ]
    together: Any = partial(_Together, [_Pauses, *rules])
    found = validate(schema, document, [together], max_errors=20)
    comparisons.forget()
    return found


def unlink_tokens(document: DocumentNode) -> None:
    """They refer to each other, so only a full garbage collection would ever free them."""
    token = document.loc.start_token if document.loc else None
    while token:
        token.prev, token.next, token = None, None, token.next


class _PausingText(str):
    """The lexer reads a character at a time, and one string or comment can be a megabyte long."""

    __slots__ = ()

    def __getitem__(self, key: SupportsIndex | slice) -> str:
        if type(key) is slice or not key.__index__() % 64:
            pause()
        return str.__getitem__(self, key)


class _Together(Visitor):
    """Runs the rules side by side. graphql-core would ask each about each kind of node anew for
    every document, which is most of the work for a small one."""

    # For each kind of node, the rules that heed it: their places and their methods' names.
    _entering: ClassVar[dict[str, list[tuple[int, str]]]] = {}
    _leaving: ClassVar[dict[str, list[tuple[int, str]]]] = {}

    def __init__(
        self, rules: list[Callable[[ValidationContext], Visitor]], context: ValidationContext
    ) -> None:
        super().__init__()
        self._rules = [rule(context) for rule in rules]
        # The node that a rule passes over, or None if it has stopped for good.
        self._resting: dict[int, Node | None] = {}

    def _methods(self, step: str, kind: str) -> list[tuple[int, str]]:
        found = []
        for place, rule in enumerate(self._rules):
            names = [name for name in (f"{step}_{kind}", step) if getattr(rule, name, None)]
            found += [(place, name) for name in names[:1]]
        return found

    def enter(self, node: Node, *path: Any) -> None:
        if (kind := node.kind) not in self._entering:
            self._leaving[kind] = self._methods("leave", kind)
            self._entering[kind] = self._methods("enter", kind)
        for place, name in self._entering[kind]:
            if place not in self._resting:
                action = getattr(self._rules[place], name)(node, *path)
                if action is SKIP or action is False:
                    self._resting[place] = node
                elif action is BREAK or action is True:
                    self._resting[place] = None

    def leave(self, node: Node, *path: Any) -> None:
        for place, name in self._leaving[node.kind]:
            if place not in self._resting:
                action = getattr(self._rules[place], name)(node, *path)
                if action is BREAK or action is True:
                    self._resting[place] = None
        for place, passed_over in list(self._resting.items()):
            if passed_over is node:
                del self._resting[place]


class _Pauses(ValidationRule):
    def enter(self, *_: Any) -> None:
        pause()


class _Comparisons(RuleContext):
    """Comparing one selection's fields with each other can be most of the work."""

    def __setattr__(self, name: str, value: Any) -> None:
        # The rule counts each comparison in an attribute.
        pause()
        super().__setattr__(name, value)

    def forget(self) -> None:
        """Each pair is a cycle, and collecting 100,000 of them stops the loop for 0.1 s."""
        for of_type in self.cached_collect_fields_results.values():
            for selection in pausing(of_type.values()):
                selection.overlapping_fields = None
                for field in pausing(chain.from_iterable(selection.grouped_field_set.values())):
                    if field.info:
                        field.info.comparisons.clear()
        for pairs in (self.compared_fragment_pairs, self.compared_fields_and_fragment_pairs):
            pairs.clear()
