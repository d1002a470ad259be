"""Training of neural cellular automata. Start reading at `module.py`, the paper's Algorithm 1.

This file and `settings` load without torch.
"""


class DivergenceError(ArithmeticError):
    """The loss or the weights are not finite, so the run has no rule."""

    @classmethod
    def at(cls, epoch: int, what: str) -> "DivergenceError":
        """The error for `what`, "loss" or "weights", at this epoch."""
        return cls(
            f"training diverged at epoch {epoch}: NaN or infinity in the {what}; "
            "lower optimizer.learning_rate"
        )
