"""Reference points as Pyomo programs. A scan of the yield curve shows whether each exists, and where to start."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyomo

from sablefish.engine import Floats, Program
from sablefish.model.steady import SteadyState
from sablefish.solve.boxes import add_box
from sablefish.solve.optimum import Optimum
from sablefish.solve.solver import optimise, sensitivity

_OPTIONS = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "max_iter": 100}  # the start is close
# A stock with fewer recruits than this share of R0 has collapsed.
_COLLAPSED = 1e-5


class Absent(Exception):
    """A reference point that does not exist. The message says why."""


@dataclass(frozen=True)
class Solution:
    """A program's inputs at a reference point, and their derivatives in its conditions."""

    point: Floats
    slopes: Floats
    multipliers: Floats
    at_limit: list[str]  # groups whose yield still rises at the most fishing that is tried
    constraints: list[str]  # those that bind, besides the balances
    collapsed: list[str]  # stocks that no longer replace themselves


class EquilibriumModel:
    """A Pyomo model with the variables that every program of a `SteadyState` takes."""

    def __init__(
        self, steady: SteadyState, multipliers: Floats, shares: float | Floats = 1.0, shared: bool = True
    ) -> None:
        self.steady, self.model = steady, pyomo.ConcreteModel("equilibrium")
        model, stocks = self.model, steady.dynamics.layout.stocks
        model.conditions = pyomo.Var(range(len(steady.conditions)))
        model.multiplier = pyomo.Var(steady.groups, bounds=lambda _, group: (0, steady.limits[group]))
        model.recruits = pyomo.Var(stocks, bounds=(0, None))
        self.inputs = [*model.conditions.values(), *model.multiplier.values(), *model.recruits.values()]
        for variable, start in zip(self.inputs, steady.point(multipliers, shares).tolist(), strict=True):
            variable.set_value(start, skip_validation=True)
        model.conditions.fix()
        for group in np.array(steady.groups)[~steady.is_fished].tolist():
            model.multiplier[group].fix(0.0)
        self.lead, *others = (variable for variable in model.multiplier.values() if not variable.fixed)
        if shared and others:
            model.shared = pyomo.Constraint(range(len(others)), rule=lambda _, k: others[k] == self.lead)

    def outputs(self, name: str, program: Program, labels: list[str]) -> Any:
        return add_box(self.model, name, program, self.inputs, labels)

    def optimum(self) -> Optimum:
        optimum = optimise(self.model, _OPTIONS)
        if not optimum.is_stationary:
            unmet = (
                f" It could not meet {', '.join(optimum.violated)}."
                if optimum.point.is_finite and optimum.violated
                else ""
            )
            raise Absent(f"the search for it did not converge.{unmet}")
        return optimum

    def solution(self, optimum: Optimum | None = None) -> Solution:
        optimum, steady = optimum or self.optimum(), self.steady
        count, problem = len(steady.conditions), optimum.point.problem
        moves = sensitivity(self.model, optimum, tuple(self.inputs[:count]))
        by_variable = {id(variable): move for variable, move in zip(problem.variables, moves, strict=True)}
        slopes = np.vstack(
            [np.eye(count), *(by_variable.get(id(one), np.zeros(count)) for one in self.inputs[count:])]
        )
        multipliers = np.array([variable.value for variable in self.model.multiplier.values()])
        binding = np.array(problem.constraint_names, str)[optimum.point.binding].tolist()
        return Solution(
            np.array([variable.value for variable in self.inputs]),
            slopes,
            multipliers,
            [group for group, one in self.model.multiplier.items() if one.value >= steady.limits[group]],
            [name for name in binding if not name.startswith(("balance[", "shared["))],
            [stock for stock, share in self.model.recruits.items() if share.value < _COLLAPSED],
        )


class YieldModel(EquilibriumModel):
    """Maximises yield over the fishing multipliers and the recruits. Each stock has to replace itself."""

    def __init__(self, steady: SteadyState, multipliers: Floats) -> None:
        shares = steady.search.split(steady.search.values(steady.point(multipliers)))[3]
        super().__init__(steady, multipliers, shares, shared=False)
        model, stocks = self.model, steady.dynamics.layout.stocks
        labels = ["yield", *(f"{name}[{stock}]" for name in ("offspring", "depletion") for stock in stocks)]
        found = self.outputs("equilibrium", steady.balance, labels)
        model.objective = pyomo.Objective(expr=100 * found["yield"], sense=pyomo.maximize)
        # As a ratio, so that an empty sea is no solution.
        model.balance = pyomo.Constraint(
            stocks, rule=lambda _, stock: found[f"offspring[{stock}]"] / model.recruits[stock] == 1
        )
        if floor := steady.settings.minimum_depletion:
            model.minimum_depletion = pyomo.Constraint(
                stocks, rule=lambda _, stock: found[f"depletion[{stock}]"] >= floor
            )
        for variable in model.recruits.values():
            variable.setlb(0.1 * _COLLAPSED)

    def optimum(self) -> Optimum:
        """A stock that collapses on the way no longer has to replace itself."""
        model, optimum = self.model, None
        while True:
            collapsed = [
                stock for stock, one in model.recruits.items() if not one.fixed and one.value < _COLLAPSED
            ]
            if optimum and not collapsed:
                return optimum if optimum.is_stationary else super().optimum()
            for stock in collapsed:
                model.recruits[stock].fix(0.0, skip_validation=True)
                model.balance[stock].deactivate()
            optimum = optimise(model, _OPTIONS)


class ReferenceSolver:
    def __init__(self, steady: SteadyState) -> None:
        self.steady, self._symbol = steady, steady.dynamics.harvest.symbol
        self._grid = np.concatenate([[0], np.geomspace(1e-3, steady.limit, 60)])
        self._yield, self._per_recruit, self._spr, self._shares, self._depletion = self._scan(self._grid)
        self._tried = f"{self._symbol.replace('f', 'F')} = {steady.limit:.3g}, the most that is tried"

    def _scan(self, multipliers: Any) -> list[Floats]:
        program = self.steady.search
        rows = np.array([program.values(self.steady.point(multiplier)) for multiplier in multipliers])
        return [part.T for part in program.split(rows.T)]

    def _best(self, heights: Floats, what: str) -> float:
        best = int(np.nanargmax(heights))
        if heights[-1] >= heights[best] * (1 - 1e-9):
            raise Absent(f"{what} has no peak: it still rises at {self._tried}.")
        return float(self._grid[best])

    def yield_models(self) -> list[YieldModel]:
        """One for each start. With several multipliers, closing any one group may lead to a higher peak."""
        steady, floor = self.steady, self.steady.settings.minimum_depletion or 0.0
        allowed = self._depletion.min(axis=1) >= floor
        if not allowed[0]:
            raise Absent("a stock is below minimum_depletion even with no fishing.")
        if not self._yield.max() > 0:
            raise Absent(
                "no fishing gives any yield: the fisheries keep nothing, or the stock cannot replace itself."
            )
        heights = np.where(allowed, self._yield, 0.0)
        if steady.is_fished.sum() == 1:
            return [YieldModel(steady, self._best(heights, "yield") * steady.is_fished)]
        start = self._grid[max(int(heights.argmax()), 1)] * steady.is_fished
        closures = [
            start * np.where(closed, 0.01, 1) for closed in np.eye(len(start), dtype=bool)[steady.is_fished]
        ]
        return [YieldModel(steady, multipliers) for multipliers in (start, *closures)]

    def msy(self) -> Solution:
        solved, failure = [], None
        for model in self.yield_models():
            try:
                solved.append((model, model.optimum()))
            except Absent as absent:
                failure = absent
        if not solved and failure:
            raise failure
        model, optimum = min(solved, key=lambda pair: round(pair[1].point.objective, 9))
        return model.solution(optimum)

    def _per_recruit_model(self, start: float) -> tuple[EquilibriumModel, Any]:
        problem = EquilibriumModel(self.steady, start * self.steady.is_fished)
        problem.model.recruits.fix()
        return problem, problem.outputs("per_recruit", self.steady.per_recruit, ["yield", "spr", "slope"])

    def spr(self, target: float) -> Solution:
        if not self._spr[-1] < target:
            raise Absent(f"the spawning potential ratio is still {self._spr[-1]:.3g} at {self._tried}.")
        steady, start = self.steady, float(np.interp(-target, -self._spr, self._grid))
        if steady.settings.spr_of == "each":
            problem = EquilibriumModel(steady, start * steady.is_fished, shared=False)
            problem.model.recruits.fix()
            found = problem.outputs("spr", steady.spr_by_group, steady.groups)
            fished = np.array(steady.groups)[steady.is_fished].tolist()
            problem.model.target = pyomo.Constraint(fished, rule=lambda _, group: found[group] == target)
        else:
            problem, found = self._per_recruit_model(start)
            problem.model.target = pyomo.Constraint(expr=found["spr"] == target)
        problem.model.objective = pyomo.Objective(expr=problem.lead, sense=pyomo.maximize)
        return problem.solution()

    def slope(self, share: float) -> Solution:
        """Where the slope of yield per recruit has fallen to `share` of its slope at no fishing.

        That is the peak of the curve less a line of that slope, so no third derivative is needed.
        """
        first_slope = self.steady.per_recruit.values(self.steady.point(0.0))[2]
        if not first_slope > 0:
            raise Absent("the fisheries keep nothing.")
        what = "yield per recruit" + (f", less a line of {share:.0%} of its first slope," if share else "")
        problem, found = self._per_recruit_model(
            self._best(self._per_recruit - share * first_slope * self._grid, what)
        )
        excess = found["yield"] - share * found["slope"] * problem.lead
        problem.model.objective = pyomo.Objective(expr=100 * excess, sense=pyomo.maximize)
        return problem.solution()

    @cached_property
    def last_sustainable(self) -> tuple[float, Floats] | None:
        """A multiplier just short of the crash, and each stock's recruits there."""
        alive = self._shares.max(axis=1) > _COLLAPSED
        if alive[-1] or not alive[0]:
            return None
        low, high = self._grid[alive.argmin() - 1 :][:2]
        for _ in range(10):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if self._scan([middle])[3].max() > _COLLAPSED else (low, middle)
        return low, self._scan([low])[3][0]

    def crash(self) -> Solution:
        """Where the stocks, free of density dependence, only just replace themselves."""
        if self.last_sustainable is None:
            survives = self._shares[0].max() > _COLLAPSED
            raise Absent(
                f"the stock survives {self._tried}."
                if survives
                else "the stock dies out even with no fishing."
            )
        multiplier, shares = self.last_sustainable
        shares = np.where(shares > 1e-6 * shares.max(), shares, 0.0)
        problem = EquilibriumModel(self.steady, multiplier * self.steady.is_fished, shares / shares.sum())
        model, stocks = problem.model, self.steady.dynamics.layout.stocks
        offspring = problem.outputs("rebound", self.steady.rebound, stocks)
        for stock in np.array(stocks)[shares == 0].tolist():
            model.recruits[stock].fix(0.0)
        living = np.array(stocks)[shares > 0].tolist()
        model.balance = pyomo.Constraint(
            living, rule=lambda _, stock: offspring[stock] == model.recruits[stock]
        )
        model.scale = pyomo.Constraint(expr=sum(model.recruits.values()) == 1)
        model.objective = pyomo.Objective(expr=problem.lead, sense=pyomo.maximize)
        return problem.solution()
