"""The error that lists what is wrong with a diagram."""


class DiagramError(ValueError):
    """One or more mistakes in a diagram. `problems` holds a sentence or two for each."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        listed = "".join(f"\n  - {problem}" for problem in self.problems)
        return f"The diagram has {len(self.problems)} problems:{listed}"
