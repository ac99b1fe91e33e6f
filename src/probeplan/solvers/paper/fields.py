"""The result fields that only the paper's schemes have.

They report the paper's own measures, beside the true value that every result has. docs/paper.md explains them.
"""

from dataclasses import dataclass

from probeplan.solvers.core.goal import MethodFields


@dataclass(frozen=True, kw_only=True)
class GridFields(MethodFields):
    utility: float | None = None
    """With the method grid, the paper's utility of the plan."""
    loss_bound: float | None = None
    """With the method grid, the paper's a-priori bound on the loss of reward."""
    table_size: int | None = None
    """With the method grid, the size of its largest table."""
    reward_a: float | None = None
    """With the method grid, the precision (one over the variance) up to which the reward is 0."""
    reward_b: float | None = None
    """With the method grid, the precision from which the reward is 1."""

    def method_sentences(self) -> list[str]:
        """The utility and its bound, in words."""
        if self.utility is None or self.loss_bound is None:
            return super().method_sentences()
        return [
            f"The paper's utility is {self.utility:.4g}, and its a-priori bound on the loss of reward is "
            f"{self.loss_bound:.4g}."
        ]
