"""Users' additions to the Pyomo model of a fit, and the solver on models of their own."""

import numpy as np
import pyomo.environ as pyomo
import pytest
from numpy.testing import assert_allclose
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from scipy import sparse
from support.worked import SIMPLE, differences, simple

import sablefish
import sablefish.solve.solver
from sablefish import FitProblem, InputError
from sablefish.solve.bridge import Problem

A50, SLOPE = (f"fleets.fishery.selectivity.{name}" for name in ("a50", "slope"))


class Product(ExternalGreyBoxModel):
    """x² y."""

    def input_names(self):
        return ["x", "y"]

    def output_names(self):
        return ["product"]

    def set_input_values(self, values):
        self.x, self.y = values

    def set_output_constraint_multipliers(self, weights):
        self.weight = weights[0]

    def evaluate_outputs(self):
        return np.array([self.x**2 * self.y])

    def evaluate_jacobian_outputs(self):
        return sparse.coo_matrix([[2 * self.x * self.y, self.x**2]])

    def evaluate_hessian_outputs(self):
        return sparse.coo_matrix(self.weight * np.array([[2 * self.y, 0], [2 * self.x, 0]]))


def add_product(model, inputs):
    model.box = ExternalGreyBoxBlock()
    model.box.set_external_model(Product(), inputs=inputs)
    return model.box.outputs["product"]


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(SIMPLE)


def constrained(source, rule):
    problem = FitProblem(source)
    problem.pyomo.mine = pyomo.Constraint(expr=rule(problem))
    return problem.solve()


def assert_same(one, other):
    assert one.converged and other.converged, (one.problems, other.problems)
    assert one.objective == pytest.approx(other.objective, abs=1e-7)
    assert_allclose(one.series("spawning_biomass"), other.series("spawning_biomass"), rtol=1e-5)


def test_a_binding_constraint_costs_what_the_standard_error_predicts(fit, tmp_path):
    estimate, se = fit.series("depletion").loc[30]
    result = constrained(fit, lambda problem: problem.quantity("depletion", 30) >= estimate + 0.1 * se)
    assert result.converged
    assert_allclose(result.series("depletion").loc[30], [estimate + 0.1 * se, 0], atol=1e-8)
    assert result.objective - fit.objective == pytest.approx(0.1**2 / 2, rel=0.02)
    result.save(tmp_path / "fit")
    assert sablefish.load(tmp_path / "fit").objective == result.objective


def test_a_slack_constraint_changes_nothing(fit):
    assert_same(constrained(SIMPLE, lambda problem: problem.quantity("depletion", 30) <= 0.9), fit)


def test_a_constraint_out_of_reach_is_named(fit):
    problem = FitProblem(fit)
    problem.pyomo.mine = pyomo.Constraint(expr=problem.quantity("depletion", 1) >= 2)
    result = problem.solve(ipopt={"max_iter": 30})
    assert not result.converged and "not met: mine" in result.problems[0]


def test_fixing_or_constraining_a_parameter_is_fixing_it_in_the_spec():
    in_spec, problem = sablefish.fit(simple({SLOPE: 1.2})), FitProblem(SIMPLE)
    problem.pyomo.parameters[SLOPE].fix(np.log(1.2))
    assert_same(problem.solve(), in_spec)
    assert_same(constrained(SIMPLE, lambda problem: problem.parameter(SLOPE) == 1.2), in_spec)


def test_a_term_added_to_the_objective_is_a_prior(tmp_path):
    problem = FitProblem(SIMPLE)
    problem.pyomo.objective.expr += 0.5 * ((problem.parameter(A50) - 2.5) / 0.1) ** 2 + np.log(
        0.1 * np.sqrt(2 * np.pi)
    )
    result = problem.solve()
    in_spec = sablefish.fit(simple({f"{A50}.prior": {"form": "normal", "mean": 2.5, "sd": 0.1}}))
    assert_same(result, in_spec)
    assert result.components["added_in_pyomo"] == pytest.approx(in_spec.components[f"prior.{A50}"])


def test_a_users_grey_box_is_its_algebra(fit):
    def inputs(problem):
        return [problem.pyomo.parameters[name] for name in (A50, "fleets.survey.selectivity.a50")]

    assert_same(
        constrained(fit, lambda problem: add_product(problem.pyomo, inputs(problem)) == 6),
        constrained(fit, lambda problem: inputs(problem)[0] ** 2 * inputs(problem)[1] == 6),
    )


def test_solving_again_after_a_constraint_is_lifted(fit):
    problem = FitProblem(fit)
    problem.pyomo.mine = pyomo.Constraint(expr=problem.quantity("catch", 30, "fishery") == 1030)
    first = problem.solve()
    problem.pyomo.mine.deactivate()
    assert_same(problem.solve(), fit)
    assert first.series("catch")["estimate"][30] == pytest.approx(1030)


def test_unknown_names(fit):
    problem = FitProblem(fit)
    with pytest.raises(InputError, match="outside the model's years"):
        problem.quantity("depletion", 31)
    with pytest.raises(InputError, match=f"Did you mean '{A50}'"):
        problem.parameter(A50 + "0")
    with pytest.raises(InputError, match="max_itr"):
        problem.solve(ipopt={"max_itr": 3})


@pytest.fixture
def box_model():
    """The open box of most volume for a surface of 12 has sides 2, 2 and 1. It starts at whole numbers."""
    model = pyomo.ConcreteModel()
    model.x, model.y = pyomo.Var(initialize=1, bounds=(0, None)), pyomo.Var(initialize=3, bounds=(0, None))
    model.volume = pyomo.Objective(
        expr=pyomo.log(add_product(model, [model.x, model.y])), sense=pyomo.maximize
    )
    model.surface = pyomo.Constraint(expr=model.x**2 + 4 * model.x * model.y <= 12)
    return model


def test_the_registered_solver(box_model):
    results = pyomo.SolverFactory("sablefish_ipopt").solve(box_model)
    assert pyomo.check_optimal_termination(results)
    assert_allclose([box_model.x.value, box_model.y.value, pyomo.value(box_model.volume)], [2, 1, np.log(4)])


def test_the_registered_solver_admits_failure(box_model):
    box_model.impossible = pyomo.Constraint(expr=box_model.x >= 4)
    assert not pyomo.check_optimal_termination(pyomo.SolverFactory("sablefish_ipopt").solve(box_model))


def test_the_bridges_derivatives(box_model):
    box_model.mixed = pyomo.Constraint(
        expr=pyomo.sin(box_model.x) * box_model.box.outputs["product"] ** 2 <= 1
    )
    problem, x, weights = Problem(box_model), np.array([1.3, 0.7]), np.array([1.0, -0.5, 2.0])
    assert_allclose(problem.jacobian(x), differences(problem.values, x), rtol=1e-7)
    assert_allclose(
        problem.hessian(x, weights), differences(lambda x: weights @ problem.jacobian(x), x), rtol=1e-7
    )


def test_models_that_ipopt_cannot_take(box_model):
    solver = pyomo.SolverFactory("sablefish_ipopt")
    box_model.x.domain = pyomo.Integers
    with pytest.raises(InputError, match="x is not continuous"):
        solver.solve(box_model)
    box_model.volume.deactivate()
    with pytest.raises(InputError, match="0 active objectives"):
        solver.solve(box_model)
