"""Running a recursion that takes one step at a time, over many stations at once, and keeping each state."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.live.tracing import Loop, Tape

Number: TypeAlias = Any
"""An array with one number for each station, or a `Symbol` for one station's."""

# With fewer stations, plain floats are faster than arrays.
_FEWEST_FOR_ARRAYS = 40


class Arithmetic(NamedTuple):
    """What a rule may use besides the operators. Arrays and floats give the same bits."""

    where: Callable[[Number, Number, Number], Number]
    least: Callable[[Number, Number], Number]
    most: Callable[[Number, Number], Number]
    sqrt: Callable[[Number], Number]


_ON_ARRAYS = Arithmetic(np.where, np.minimum, np.maximum, np.sqrt)
_ON_FLOATS = ("{1} if {0} else {2}", "{0} if {0} < {1} else {1}", "{0} if {0} > {1} else {1}", "sqrt({0})")

Rule: TypeAlias = Callable[[Any, Any, Any, Arithmetic], Any]
"""From the state, the step's inputs and the station's parameters, to the next state. All are named tuples."""


def run(rule: Rule, state: Any, inputs: Any, params: Any) -> Floats:
    """The state after each step, as station x step x field. Each input is station x step."""
    if len(state[0]) >= _FEWEST_FOR_ARRAYS:
        steps = map(type(inputs)._make, zip(*(np.ascontiguousarray(each.T) for each in inputs), strict=True))
        return np.array([state := rule(state, step, params, _ON_ARRAYS) for step in steps]).transpose(2, 0, 1)
    loop = _traced(rule, type(state), type(inputs), type(params))  # type: ignore[arg-type]
    flat = array("d")
    for own in zip(np.array(state).T.tolist(), np.stack(inputs, 2).tolist(), np.array(params).T.tolist(), strict=True):
        flat.fromlist(loop(*own))
    return np.frombuffer(flat).reshape(*inputs[0].shape, len(state))


@cache
def _traced(rule: Rule, *records: type) -> Loop:
    tape = Tape()
    state, inputs, params = map(tape.symbols, records, ("state", "input", "param"))
    arithmetic = Arithmetic(*(partial(tape.note, template) for template in _ON_FLOATS))
    return tape.compiled(state, inputs, params, rule(state, inputs, params, arithmetic))
