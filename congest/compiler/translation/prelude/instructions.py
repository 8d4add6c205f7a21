"""The translator writes the instructions itself, and `STAND_INS` says what stands for each function of Python's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

#: For a function, method or operator of Python's, the function of the prelude.
STAND_INS: dict[object, Callable[..., Any]] = {}


def stands_for(*originals: object) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        STAND_INS.update(dict.fromkeys(originals, function))
        return function

    return register


@dataclass(frozen=True)
class Instruction:
    """An instruction is lowered by the method of its name in `lowering.instructions`."""

    name: str

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name}() has a meaning only in compiled code.")


require = Instruction("require")
identical = Instruction("identical")
in_any_order = Instruction("in_any_order")
stop_early = Instruction("stop_early")
has_any_order = Instruction("has_any_order")
item_at = Instruction("item_at")
put_at = Instruction("put_at")
prepend = Instruction("prepend")
last_key = Instruction("last_key")
next_entry = Instruction("next_entry")
key_in_entry = Instruction("key_in_entry")
is_sequence = Instruction("is_sequence")
is_table = Instruction("is_table")
indexable = Instruction("indexable")
iterated = Instruction("iterated")
being_sorted = Instruction("being_sorted")
draw = Instruction("draw")
keep_edge = Instruction("keep_edge")
edge_input = Instruction("edge_input")
libm_pow = Instruction("libm_pow")
libm_log = Instruction("libm_log")
remembered_log = Instruction("remembered_log")
exponent_of = Instruction("exponent_of")
power_of_two = Instruction("power_of_two")
comparable = Instruction("comparable")
is_iterator = Instruction("is_iterator")
named = Instruction("named")
frozen = Instruction("frozen")
like = Instruction("like")
counter = Instruction("counter")
unchanging = Instruction("unchanging")
spare_normal = Instruction("spare_normal")
keep_spare_normal = Instruction("keep_spare_normal")
is_by_port = Instruction("is_by_port")
holds_only_ids = Instruction("holds_only_ids")
port_bit = Instruction("port_bit")
ports = Instruction("ports")
with_ports = Instruction("with_ports")
ascending = Instruction("ascending")
keep_ports = Instruction("keep_ports")
inbox = Instruction("inbox")
way_to = Instruction("way_to")
copied = Instruction("copied")
add_neighbor = Instruction("add_neighbor")
add_all_neighbors = Instruction("add_all_neighbors")
add_callee = Instruction("add_callee")
next_result = Instruction("next_result")
