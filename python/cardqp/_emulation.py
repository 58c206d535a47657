"""What `Controller.emulate` returns."""

from dataclasses import dataclass

from ._results import describe


@dataclass(repr=False)
class Emulation:
    """What the generated code took on an emulated chip. Sizes are bytes.

    Attributes:
        chip: The processor.
        steps, proved: The samples, and those of them that were proved optimal.
        mean_instructions, worst_instructions: Of a step. They are not cycles, of which a chip takes more.
        worst_work: The most work of a step.
        code, data: What lies in flash.
        ram, stack: The static memory, and the deepest stack beside it.
        same_inputs: Whether every input is that of `simulate`, bit for bit.
        first_difference: The first step at which it is not.
        notes: Remarks, such as on a missing work limit.
    """

    chip: str
    steps: int
    proved: int
    mean_instructions: int
    worst_instructions: int
    worst_work: int
    code: int
    data: int
    ram: int
    stack: int
    same_inputs: bool
    first_difference: int | None
    notes: list[str]

    def __repr__(self) -> str:
        return describe("Emulation", **{**vars(self), "notes": self.notes or None})
