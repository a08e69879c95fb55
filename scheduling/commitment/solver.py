"""The mixed-integer solver, and its limits in each solver's own words."""

from dataclasses import dataclass
from typing import Any

from decomp.checks import check_number, unknown
from sizing import solvers

SMALL_MWH = 100.0
"""The gap of a smaller cost is taken as a share of this."""


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A mixed-integer solver of CVXPY, the relative gap that will do, and the seconds it may take.

    The gap and the limit reach HiGHS, SciPy, Gurobi, CPLEX and SCIP. Others run to their own.
    """

    name: str = "HIGHS"
    gap: float = 0.01
    time_limit_seconds: float = 20.0

    def __post_init__(self) -> None:
        check_number("gap", self.gap, at_least=0, below=1)
        check_number("time_limit_seconds", self.time_limit_seconds, above=0)

    def check_installed(self) -> None:
        from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

        if self.name.upper() not in INSTALLED_MI_SOLVERS:
            raise unknown("or uninstalled solver", self.name, INSTALLED_MI_SOLVERS)

    def solve(self, problem: Any, seconds: float, gap: float) -> str:
        options: dict[str, dict[str, Any]] = {
            "HIGHS": {
                "time_limit": seconds,
                "mip_rel_gap": gap,
                "mip_abs_gap": gap * SMALL_MWH,
            },
            "SCIPY": {"scipy_options": {"time_limit": seconds, "mip_rel_gap": gap}},
            "GUROBI": {"TimeLimit": seconds, "MIPGap": gap},
            "CPLEX": {"cplex_params": {"timelimit": seconds, "mip.tolerances.mipgap": gap}},
            "SCIP": {"scip_params": {"limits/time": seconds, "limits/gap": gap}},
        }
        return solvers.solve(
            problem, self.name.upper(), warm_start=True, **options.get(self.name.upper(), {})
        )
