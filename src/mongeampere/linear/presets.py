"""PETSc options, each set with its reason."""

from mongeampere.base.cost import OVERLAPPING_WIDTH
from mongeampere.base.solver_options import Options
from mongeampere.linear.block_ilu import BlockILU

# Full steps: semismooth Newton is policy iteration, whose residual need not fall at every step.
NEWTON: Options = {"snes_type": "newtonls", "snes_linesearch_type": "none", "snes_max_it": 60}

# Where f or the boundary conditions depend on the solution, full steps converge soon or never.
BRIEF_NEWTON: Options = {**NEWTON, "snes_max_it": 25}

# Where the target has edges, full steps carry cells across them and back for ever.
BACKTRACKING_NEWTON: Options = {**NEWTON, "snes_linesearch_type": "bt", "snes_max_it": 50}

# Deuflhard's damping, which asks the next step to be shorter and not the residual to be smaller.
CAUTIOUS_NEWTON: Options = {**NEWTON, "snes_linesearch_type": "nleqerr", "snes_max_it": 50}


def _lu(prefix: str = "") -> Options:
    return {
        f"{prefix}ksp_type": "preonly",
        f"{prefix}pc_type": "lu",
        f"{prefix}pc_factor_mat_solver_type": "mumps",
        f"{prefix}mat_mumps_icntl_7": 2,  # the AMF ordering has the least fill on these meshes
        f"{prefix}mat_mumps_icntl_14": 60,  # room for the pivoting that small ε brings
    }


LU = _lu()

# On a large grid a factorisation costs as much as ten solves with it, so it serves several steps.
LAGGED_LU: Options = {**LU, "ksp_type": "fgmres", "ksp_rtol": 0.03, "ksp_max_it": 15}

# On a small matrix, a solve with PETSc's own factors is much quicker than one with MUMPS's.
# They are made without pivoting, and on one rank only.
SMALL_LAGGED_LU: Options = {
    **{key: value for key, value in LAGGED_LU.items() if "mumps" not in key},
    "pc_factor_mat_solver_type": "petsc",
    "pc_factor_mat_ordering_type": "amd",
}

# On anisotropic cells the residual's norm sees only the thinnest, so GMRES measures the error.
LEFT_LAGGED_LU: Options = {**LAGGED_LU, "ksp_type": "gmres", "ksp_pc_side": "left"}

# A positive definite matrix needs neither pivoting nor scaling, which take a quarter of the time.
WITHOUT_PIVOTING: Options = {
    "mat_mumps_cntl_1": 0.0,
    "mat_mumps_icntl_6": 0,
    "mat_mumps_icntl_8": 0,
}

# For an operator of which the matrix is only the main part.
LU_IN_GMRES: Options = {**LU, "ksp_type": "gmres", "ksp_rtol": 1e-3, "ksp_max_it": 50}

# The Jacobian is anisotropic like 1/ε. Block ILU(1) on vertices sorted by y and x follows that;
# GMRES around it tames the modes on which it diverges. A Newton step needs few digits.
JACOBIAN_MULTIGRID: Options = {
    "ksp_type": "fgmres",
    "ksp_rtol": 0.1,
    "ksp_max_it": 20,
    "pc_type": "mg",
    "mg_levels_ksp_type": "fgmres",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_ksp_gmres_restart": 2,  # or it allocates vectors for thirty steps
    "mg_levels_pc_type": "bjacobi",
    "mg_levels_sub_pc_type": "ilu",
    "mg_levels_sub_pc_factor_levels": 1,
    **_lu("mg_coarse_"),
}

# A map between two convex domains is seldom very anisotropic, and half the smoothing does.
LIGHT_MULTIGRID: Options = {**JACOBIAN_MULTIGRID, "mg_levels_ksp_max_it": 1, "ksp_max_it": 8}

# The same iterates in less memory, if a few steps are enough: GCR keeps half as many vectors as
# FGMRES, and the smoother's factors are in single precision.
GCR_MULTIGRID: Options = {
    **{key: value for key, value in JACOBIAN_MULTIGRID.items() if "gmres" not in key},
    "ksp_type": "gcr",
    "ksp_gcr_restart": 3,
    "mg_levels_ksp_type": "gcr",
    "mg_levels_ksp_gcr_restart": 2,
    "mg_levels_pc_type": "python",
    "mg_levels_pc_python_type": f"{BlockILU.__module__}.{BlockILU.__name__}",
}

# A patch is only a few dozen cells wide, so ILU needs no coarser levels there.
PATCH_ILU: Options = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_rtol": 1e-3,
    "ksp_max_it": 60,
    "pc_type": "asm",
    "pc_asm_overlap": 4,  # between ranks
    "sub_pc_type": "ilu",
    "sub_pc_factor_levels": 2,
}

# Solved to rounding, since errors of 1e-7 are reported to four digits.
POISSON_MULTIGRID: Options = {
    "ksp_type": "cg",
    "ksp_rtol": 1e-14,
    "ksp_max_it": 100,
    "pc_type": "mg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    **_lu("mg_coarse_"),
}


def with_redundant_coarsest(multigrid: Options) -> Options:
    """Each rank factors the small coarsest level by itself, and need not wait for the others."""
    kept = {key: value for key, value in multigrid.items() if not key.startswith("mg_coarse_")}
    coarsest = {"mg_coarse_ksp_type": "preonly", "mg_coarse_pc_type": "redundant"}
    return {**kept, **coarsest, **_lu("mg_coarse_redundant_")}


def with_overlap(multigrid: Options, widths: list[float]) -> Options:
    """ILU that stops at a border between ranks cuts the lines along which the errors are smooth.

    So it overlaps, on the levels where a rank's strip is narrow. On wide ones that gains little,
    and the copy of the matrix that it needs would add a quarter to the memory.
    """
    overlapping = dict(multigrid)
    for level, width in enumerate(widths):
        if level and width < OVERLAPPING_WIDTH:
            overlapping[f"mg_levels_{level}_pc_type"] = "asm"
            overlapping[f"mg_levels_{level}_pc_asm_overlap"] = 16
    return overlapping


def with_smoothing_for_strips(gcr: Options, ranks: int) -> Options:
    """One more smoothing step for each side on which a rank's strip may be cut."""
    steps = int(gcr["mg_levels_ksp_max_it"]) + min(ranks - 1, 2)
    return {**gcr, "mg_levels_ksp_max_it": steps, "mg_levels_ksp_gcr_restart": steps}
