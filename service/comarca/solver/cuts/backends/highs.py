"""A PuLP model on HiGHS, in process. PuLP's own class passes no start and reads no bound."""

import math
import time
from typing import Any

import highspy
import numpy as np
import pulp

from comarca.solver.cuts.backends.task import Ending, Report, Send, Task

_CALLS_PER_REPORT = 32
_ENDINGS: dict[Any, Ending] = {
    highspy.HighsModelStatus.kOptimal: "solved",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    # No objective here can fall below zero.
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",
}
_STOPPED_IN_ORDER = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kSolutionLimit,
    highspy.HighsModelStatus.kInterrupt,
)


class Highs:
    """HiGHS fixes its thread count at first use in each thread, so every `run` needs a fresh thread."""

    def __init__(self) -> None:
        self._interrupted = False
        self._names: list[str] = []
        self._calls = 0
        self._bound = -math.inf

    def interrupt(self) -> None:
        self._interrupted = True

    def run(self, task: Task, send: Send) -> Report:
        deadline = time.monotonic() + task.seconds
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _options(task).items():
            highs.setOptionValue(name, value)
        variables = task.milp.variables()
        self._names = [variable.name for variable in variables]
        _load(highs, task.milp, variables)
        if self._interrupted:
            return Report(ending="unfinished")
        if task.start:
            values = np.array([name in task.start for name in self._names], dtype=np.float64)
            highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
        highs.cbMipInterrupt.subscribe(lambda event: self._poll(event, send))
        highs.cbMipImprovingSolution.subscribe(
            lambda event: send(Report(chosen=self._chosen(event.data_out.mip_solution)))
        )
        highs.setOptionValue("time_limit", max(0.0, deadline - time.monotonic()))
        highs.run()
        return self._outcome(highs)

    def _poll(self, event: Any, send: Send) -> None:
        self._calls += 1
        bound = event.data_out.mip_dual_bound
        if self._interrupted:
            event.interrupt()
        elif self._bound < bound < math.inf or self._calls % _CALLS_PER_REPORT == 0:
            self._bound = bound if bound < math.inf else self._bound
            send(Report(self._bound, nodes=event.data_out.mip_node_count))

    def _chosen(self, values: Any) -> list[str]:
        return [self._names[column] for column in np.flatnonzero(np.asarray(values) > 0.5)]

    def _outcome(self, highs: Any) -> Report:
        status, info = highs.getModelStatus(), highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        trusted = status in _STOPPED_IN_ORDER and math.isfinite(info.mip_dual_bound)
        return Report(
            bound=info.mip_dual_bound if trusted else -math.inf,
            chosen=self._chosen(highs.getSolution().col_value) if found else None,
            nodes=max(0, info.mip_node_count),
            ending=_ENDINGS.get(status, "unfinished"),
        )


def _options(task: Task) -> dict[str, Any]:
    options = {
        "output_flag": False,
        "threads": task.threads,
        "random_seed": task.seed % 2**31,
        "mip_rel_gap": task.gap,
        "mip_abs_gap": 0.0,
    }
    return options if task.node_limit is None else options | {"mip_max_nodes": task.node_limit}


def _load(highs: Any, milp: pulp.LpProblem, variables: list[pulp.LpVariable]) -> None:
    column = {variable.name: index for index, variable in enumerate(variables)}
    rows = milp.constraints()
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(variables), len(rows)
    model.col_cost_ = [milp.objective.get(variable, 0.0) for variable in variables]
    model.col_lower_ = [_or(variable.lowBound, -math.inf) for variable in variables]
    model.col_upper_ = [_or(variable.upBound, math.inf) for variable in variables]
    kinds = {
        pulp.LpInteger: highspy.HighsVarType.kInteger,
        pulp.LpContinuous: highspy.HighsVarType.kContinuous,
    }
    model.integrality_ = [kinds[variable.cat] for variable in variables]
    model.row_lower_ = [_or(row.getLb(), -math.inf) for row in rows]
    model.row_upper_ = [_or(row.getUb(), math.inf) for row in rows]
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.cumsum([0, *(len(row.expr) for row in rows)]).tolist()
    matrix.index_ = [column[variable.name] for row in rows for variable in row.expr]
    matrix.value_ = [value for row in rows for value in row.expr.values()]
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise pulp.PulpSolverError("HiGHS refused the model")


def _or(limit: float | None, otherwise: float) -> float:
    return otherwise if limit is None else limit
