"""Which estimator to use, and how hard it works."""

from dataclasses import dataclass, replace

from langevidence.core.errors import InputError, require_positive

ADAPTIVE, PAPER = "adaptive", "paper"


@dataclass(frozen=True)
class Estimator:
    estimator: str = ADAPTIVE
    target_error: float | None = None  # adaptive: the standard error of ln Z to reach
    budget: int | None = None  # adaptive: likelihood evaluations before it gives up
    samples: int = 100_000  # paper: N

    def __post_init__(self) -> None:
        if self.estimator not in (ADAPTIVE, PAPER):
            raise InputError(
                f"There is no estimator {self.estimator!r}; choose {ADAPTIVE!r} or {PAPER!r}."
            )
        for name in ("target_error", "budget", "samples"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))

    def loosened(self, factor: float) -> "Estimator":
        if factor == 1:
            return self
        return replace(self, target_error=factor * self.effort(USUAL)[0])

    def effort(self, usual: "Estimator") -> tuple[float, int]:
        """The target error and the budget, or the usual ones."""
        assert usual.target_error and usual.budget
        return self.target_error or usual.target_error, int(self.budget or usual.budget)


USUAL = Estimator(target_error=0.02, budget=1_000_000)
USUAL_IF_SAMPLED = Estimator(target_error=0.3, budget=16_000)  # each evaluation is a filter
