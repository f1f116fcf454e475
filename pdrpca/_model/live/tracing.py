"""Turning a rule into one flat function of plain floats.

A rule is written once, with helpers and named tuples, for arrays and for floats. On floats those calls cost four times
the arithmetic. So the rule is run once on symbols that note each operation, and the notes are compiled.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

Loop: TypeAlias = Callable[[Sequence[float], Iterable[Sequence[float]], Sequence[float]], list[float]]
"""From the first state, each step's inputs and the parameters, to the states after all the steps, end to end."""


_TEMPORARY = re.compile(r"\bx\d+\b")


def _operator(template: str) -> Callable[..., Symbol]:
    return lambda self, *others: self.tape.note(template, self, *others)


class Symbol:
    """A number that is not known yet."""

    def __init__(self, tape: Tape, name: str) -> None:
        self.tape, self.name = tape, name

    def __repr__(self) -> str:
        return self.name

    def __bool__(self) -> bool:
        raise TypeError("A rule also runs on arrays, so it cannot branch on its numbers. Use `where`.")

    __add__, __radd__ = _operator("{0} + {1}"), _operator("{1} + {0}")
    __sub__, __rsub__ = _operator("{0} - {1}"), _operator("{1} - {0}")
    __mul__, __rmul__ = _operator("{0} * {1}"), _operator("{1} * {0}")
    __truediv__, __rtruediv__ = _operator("{0} / {1}"), _operator("{1} / {0}")
    __neg__, __abs__ = _operator("-{0}"), _operator("abs({0})")
    __and__, __or__, __invert__ = _operator("{0} and {1}"), _operator("{0} or {1}"), _operator("not {0}")
    __lt__, __le__ = _operator("{0} < {1}"), _operator("{0} <= {1}")
    __gt__, __ge__ = _operator("{0} > {1}"), _operator("{0} >= {1}")
    __eq__, __ne__ = _operator("{0} == {1}"), _operator("{0} != {1}")  # type: ignore[assignment]


class Tape:
    """The operations so far. One that is repeated is done once."""

    def __init__(self) -> None:
        self.results: dict[str, Symbol] = {}

    def symbols(self, record: Any, prefix: str) -> Any:
        """A named tuple of this type."""
        return record._make(Symbol(self, f"{prefix}_{name}") for name in record._fields)

    def note(self, template: str, *operands: Any) -> Symbol:
        expression = template.format(*(own if isinstance(own, Symbol) else float(own) for own in operands))
        return self.results.setdefault(expression, Symbol(self, f"x{len(self.results)}"))

    def compiled(self, state: Any, inputs: Any, params: Any, following: Any) -> Loop:
        """`following` is the state that the operations made of the other three."""
        assignments, result = self._nested(_listed(following))
        lines = [
            "def loop(state, steps, params):",
            f"    {_listed(state)} = state",
            f"    {_listed(params)} = params",
            "    states = []",
            f"    for {_listed(inputs)} in steps:",
            *(f"        {name} = {expression}" for name, expression in assignments.items()),
            f"        {_listed(state)} = state = {result}",
            "        states += state",
            "    return states",
        ]
        names: dict[str, Any] = {"sqrt": math.sqrt, "inf": math.inf, "nan": math.nan}
        exec(compile("\n".join(lines), "<traced rule>", "exec"), names)
        loop: Loop = names["loop"]
        return loop

    def _nested(self, result: str) -> tuple[dict[str, str], str]:
        """What is used once is written where it is used, so that the branch which is not taken costs nothing."""
        uses = Counter(_TEMPORARY.findall(" ".join([*self.results, result])))
        assignments: dict[str, str] = {}

        def nested(expression: str) -> str:
            return _TEMPORARY.sub(lambda at: f"({assignments.pop(at[0])})" if uses[at[0]] == 1 else at[0], expression)

        for expression, symbol in self.results.items():
            if uses[symbol.name]:
                assignments[symbol.name] = nested(expression)
        return assignments, nested(result)


def _listed(symbols: Iterable[Any]) -> str:
    return " ".join(f"{symbol}," for symbol in symbols)
