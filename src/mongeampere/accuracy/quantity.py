"""What an estimate or a tolerance refers to: the error of u, or that of a map."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from mongeampere.base.arrays import Array
from mongeampere.geometry.metric import Metric
from mongeampere.newton.state import State
from mongeampere.problem.features.spots import Spots

Nodes = Array | slice
ALL_NODES = slice(None)
SAFETY = 1.5  # on the rest of a series whose rate is only guessed


@dataclass(frozen=True)
class Estimate:
    """Each part has an entry for each of a quantity's norms. The first is the maximum norm."""

    from_mesh: Array
    from_eps: Array
    #: From narrow features of the data that the mesh does not see.
    from_features: Array

    @property
    def totals(self) -> Array:
        return self.from_mesh + self.from_eps + self.from_features

    @property
    def total(self) -> float:
        return float(self.totals[0])


class Quantity(ABC):
    """It measures the errors of states in one or more norms, and shapes meshes to lower them."""

    #: Narrow features of the data, which an adaptive mesh resolves before any solve.
    spots: Spots
    #: What the rest of the series counts for on stretched meshes, where it sees slow convergence.
    share_of_the_rest: float
    #: A tolerance is not judged from a coarser mesh than this, unless it is the last.
    fewest_vertices = 0

    @abstractmethod
    def sizes(self, state: State) -> Array:
        """Return the largest errors that there could be, which stand for a failed estimate."""

    @abstractmethod
    def distances(self, first: State, second: State, nodes: Nodes = ALL_NODES) -> Array:
        """Compare two solutions at these own nodes of the second, which is no coarser."""

    @abstractmethod
    def local_errors(self, state: State) -> Array:
        """Guess the errors from this state alone. They fall at the rate of the true ones."""

    @abstractmethod
    def of_result(self, state: State, from_mesh: Array) -> Array:
        """Return the errors `from_mesh` with those that no comparison of two solves can show."""

    @abstractmethod
    def from_features(self, state: State, from_mesh: Array) -> Array:
        """Estimate what two meshes can both miss, and so agree on."""

    @abstractmethod
    def wanted_metric(self, state: State) -> Metric:
        """Return the cells that would even out the errors; the same on all ranks."""

    def keys(self, estimate: Estimate) -> dict[str, Any]:
        """Return the estimate as a record has it."""
        return {
            "estimated_error": float(estimate.totals[0]),
            "feature_error": float(estimate.from_features[0]),
            "mesh_error": float(estimate.from_mesh[0] + estimate.from_features[0]),
            "eps_error": float(estimate.from_eps[0]),
        }
