"""What an estimate or a tolerance refers to: the error of u, or that of a map."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from mongeampere.base.arrays import Array
from mongeampere.geometry.metric import Metric
from mongeampere.newton.grid_solver import State
from mongeampere.problem.features.spots import Spots

#: An error in each of a quantity's norms. The error of u has one norm, and that of a map several.
Errors = Array
#: The place of the maximum norm in `Errors`. Tolerances and meshes go by this norm.
MAXIMUM = 0

Nodes = Array | slice
ALL_NODES = slice(None)
SAFETY = 1.5  # on an error that is extrapolated at a guessed rate


@dataclass(frozen=True)
class Estimate:
    """The estimated errors of one solution, by their causes."""

    from_mesh: Errors
    from_eps: Errors
    #: From narrow features of the data that the mesh does not see.
    from_features: Errors

    @property
    def totals(self) -> Errors:
        return self.from_mesh + self.from_eps + self.from_features

    @property
    def maximum(self) -> float:
        """The total in the maximum norm."""
        return float(self.totals[MAXIMUM])


class Quantity(ABC):
    """What the estimator and the refinement must know of the thing whose error they control."""

    #: Narrow features of the data, which an adaptive mesh resolves before any solve.
    spots: Spots
    #: The factor on the extrapolated error, for an anisotropic mesh and its uniform refinement.
    extrapolation_weight: float
    #: A tolerance is not judged from a coarser mesh than this, unless it is the last.
    fewest_vertices = 0

    @abstractmethod
    def sizes(self, state: State) -> Errors:
        """Return the largest errors that there could be. They stand in for a failed estimate."""

    @abstractmethod
    def distances(self, first: State, second: State, nodes: Nodes = ALL_NODES) -> Errors:
        """Compare two solutions at these nodes of the second, whose mesh is no coarser."""

    @abstractmethod
    def local_errors(self, state: State) -> Errors:
        """Return indicators from this state alone, which fall at the rate of the true errors."""

    @abstractmethod
    def with_shared_errors(self, state: State, from_mesh: Errors) -> Errors:
        """Add to `from_mesh` the errors that two meshes share, and that no comparison can show."""

    @abstractmethod
    def from_features(self, state: State, from_mesh: Errors) -> Errors:
        """Estimate the errors from features of the data that lie between the mesh's points."""

    @abstractmethod
    def wanted_metric(self, state: State) -> Metric:
        """Return the cells that would even out the errors; the same on all ranks."""

    def keys(self, estimate: Estimate) -> dict[str, Any]:
        """Return the estimate as a record has it."""
        return {
            "estimated_error": estimate.maximum,
            "feature_error": float(estimate.from_features[MAXIMUM]),
            "mesh_error": float(estimate.from_mesh[MAXIMUM] + estimate.from_features[MAXIMUM]),
            "eps_error": float(estimate.from_eps[MAXIMUM]),
        }
