"""The forms of the paper's section 5.1."""

from dataclasses import dataclass
from typing import Any

import firedrake as fd


@dataclass(frozen=True)
class Weighted:
    """The measure weight·dx."""

    weight: Any
    dx: Any

    def __rmul__(self, integrand: Any) -> Any:
        return self.weight * integrand * self.dx


def rot(w: Any) -> Any:
    """rot w = ∂₁w₂ − ∂₂w₁"""
    return w[1].dx(0) - w[0].dx(1)


def operator_term(F: Any, z: Any) -> Any:
    """−F div z"""
    return -F * fd.div(z)


def semilinear_form(F: Any, sigma: Any, w: Any, z: Any, dx: Any) -> Any:
    """a(w, z) = −(F(Dw), div z) + σ (rot w, rot z)"""
    return (operator_term(F, z) + sigma * rot(w) * rot(z)) * dx


def linearised_form(control: Any, sigma: Any, w: Any, z: Any, dx: Any, drift: Any = None) -> Any:
    """a′(w, z) = (γ(A) A : Dw − b·w, div z) + σ (rot w, rot z), for the maximiser A held fixed

    The drift b is the derivative of F in ∇u, if f depends on that.
    """
    xx, xy, yy = control
    change = -fd.inner(fd.as_matrix([[xx, xy], [xy, yy]]), fd.grad(w))
    return semilinear_form(change if drift is None else change + fd.dot(drift, w), sigma, w, z, dx)


def potential_form(gradient_of_u: Any, v: Any, dx: Any) -> Any:
    """(∇u, ∇v)"""
    return fd.inner(gradient_of_u, fd.grad(v)) * dx


def estimator_density(F: Any, sigma: Any, w: Any) -> Any:
    """η² = ∫ F(Dw)² + σ² (rot w)²"""
    return F**2 + sigma**2 * rot(w) ** 2
