"""The error that lists what is wrong with a diagram."""

from interturn.blocks.core.size import excess, or_raise_limits


class DiagramError(ValueError):
    """One or more mistakes in a diagram, or in the file that describes it.

    Attributes:
        problems: A sentence or two for each mistake, with its place and its remedy.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        listed = "".join(f"\n  - {problem}" for problem in self.problems)
        return f"The diagram has {len(self.problems)} problems:{listed}"


class TooLarge(DiagramError):
    """A diagram that passes a limit on size."""


def require_size(amount: float, what: str, subject: str, remedy: str) -> None:
    """Refuse an amount that passes its limit. `subject` starts the sentence that says so."""
    if over := excess(amount, what):
        raise TooLarge(f"{subject} {over}. {or_raise_limits(remedy)}")
