"""SQP's finite differences, subproblem and Hessian, against closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from arsm_openmdao.methods._sqp._differences import differentiate, documented_steps
from arsm_openmdao.methods._sqp._quadratic_program import QuadraticProgram
from arsm_openmdao.methods._sqp._quasi_newton import damped_bfgs
from arsm_openmdao.problem._inequalities import NO_LIMITS, Inequalities
from arsm_openmdao.problem._note import Note
from arsm_openmdao.problem._study import Study
from arsm_openmdao.problem.space._space import InputConstraints, Space

SCHEMES = {"forward": 1, "central": 2, "asymmetric": 2}
seeds = st.integers(0, 10**6)


def wavy(x):
    return np.exp(x[0]) * np.sin(x[1] + 0.3)


def wavy_gradient(x):
    return np.exp(x[0]) * np.array([np.sin(x[1] + 0.3), np.cos(x[1] + 0.3)])


def differences(function, x, scheme, step, input_constraints=None):
    """The derivatives at ``x`` in the unit box, and the batches after the run at ``x``. None is a failure."""
    x, batches = np.array(x, float), []

    def run(study, points, note):
        batches.append(points)
        return np.array([study.add(point, function(point)) for point in points], int)

    space = replace(
        Space.box(np.zeros(x.size), np.ones(x.size), x), input_constraints=input_constraints or InputConstraints()
    )
    study = Study(space, np.ones(1), NO_LIMITS, 1, run)
    row = study.add(x, function(x))
    return differentiate(study, row, scheme, np.full(x.size, step), Note(1, "gradient")), batches


@pytest.mark.parametrize("x", [(0.4, 0.6), (0.0, 1.0)], ids=["inside", "at the bounds"])
@pytest.mark.parametrize(("scheme", "order"), SCHEMES.items())
def test_each_scheme_has_its_order_of_accuracy(scheme, order, x):
    coarse, fine = (differences(wavy, x, scheme, step)[0].jacobian[0] - wavy_gradient(x) for step in (1e-2, 1e-3))
    assert np.log10(coarse / fine) == pytest.approx([order, order], abs=0.02)


@pytest.mark.parametrize(
    ("scheme", "formula"),
    [
        ("forward", lambda f, dx: (f(dx) - f(0)) / dx),
        ("central", lambda f, dx: (f(dx) - f(-dx)) / (2 * dx)),
        ("asymmetric", lambda f, dx: (f(0) + f(dx) / 3 - 4 * f(-dx / 2) / 3) / dx),
    ],
)
def test_each_scheme_is_its_formula(scheme, formula):
    found, _ = differences(lambda x: np.exp(3 * x[0]), [0.5], scheme, 0.2)
    assert found.jacobian.item() == pytest.approx(formula(lambda dx: np.exp(3 * (0.5 + dx)), 0.2), rel=1e-12)


@given(
    st.lists(st.floats(0, 1) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=4),
    st.sampled_from(list(SCHEMES)),
    st.floats(1e-6, 3),
)
def test_a_gradient_is_one_batch_inside_the_bounds(x, scheme, step):
    slopes = np.arange(1.0, len(x) + 1)
    found, [batch] = differences(lambda x: slopes @ x, x, scheme, step)
    assert len(np.unique(batch, axis=0)) == SCHEMES[scheme] * len(x)
    assert np.all((batch >= 0) & (batch <= 1))
    assert found.jacobian[0] == pytest.approx(slopes, rel=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_variable_between_a_bound_and_an_input_constraint_gets_its_derivative(scheme):
    input_constraints = InputConstraints(
        lambda x: np.array([x[0] + x[1] ** 2]), Inequalities.between(np.array([-np.inf]), np.array([0.25]))
    )
    found, [batch] = differences(wavy, (0.0, 0.5), scheme, 1e-4, input_constraints)
    assert all(map(input_constraints.allow, batch))
    assert found.jacobian[0] == pytest.approx(wavy_gradient((0.0, 0.5)), abs=1e-3)


def test_a_component_is_zeroed_only_if_none_of_its_runs_succeeds():
    def fails_above(x):
        return None if x[0] > 0.4 else wavy(x)

    forward, central = (differences(fails_above, (0.4, 0.6), scheme, 1e-5)[0] for scheme in ("forward", "central"))
    assert forward.zeroed.tolist() == [True, False]
    assert forward.jacobian[0] == pytest.approx([0, wavy_gradient((0.4, 0.6))[1]], abs=1e-4)
    assert not central.zeroed.any()
    assert central.jacobian[0] == pytest.approx(wavy_gradient((0.4, 0.6)), abs=1e-4)


def test_the_three_rules_of_perturbation_size():
    lower, upper = np.array([[-50, 7.0, 0.1, -2, -np.inf], [50, 7.5, 0.3, 2, np.inf]])
    x = np.array([-20, 7.2, 0.2, 0.5, 0])
    assert documented_steps(Space.box(lower, upper, x), x, 0.01) == pytest.approx([0.2, 0.072, 0.002, 0.01, 0.01])


def random_program(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 6), rng.integers(0, 8)
    root, normals, inside = rng.normal(size=(size, size)), rng.normal(size=(count, size)), rng.uniform(-1, 1, size)
    excess = -normals @ inside - rng.uniform(0, 1, count)
    hessian = root @ root.T + 0.1 * np.eye(size)
    return QuadraticProgram(hessian, 3 * rng.normal(size=size), normals, excess, -np.ones(size), np.ones(size))


@given(seeds)
def test_the_subproblem_agrees_with_slsqp_and_its_multipliers_balance(seed):
    program = random_program(seed)
    found = program.solve()
    expected = minimize(
        lambda d: (program.gradient @ d + d @ program.hessian @ d / 2, program.gradient + program.hessian @ d),
        0 * program.gradient,
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([program.lower, program.upper]),
        constraints=[LinearConstraint(program.normals, ub=-program.excess)] if program.excess.size else [],
        tol=1e-13,
    )
    assert found.step == pytest.approx(expected.x, abs=1e-5)
    pull = found.multipliers @ program.normals + found.bound_multipliers
    assert program.gradient + program.hessian @ found.step + pull == pytest.approx(0, abs=1e-8)
    assert not found.is_relaxed


@given(seeds, st.integers(-12, 12), st.integers(-12, 12))
def test_the_subproblem_is_blind_to_units_and_to_repeated_limits(seed, objective_power, limit_power):
    program, a, b = random_program(seed), 10.0**objective_power, 10.0**limit_power
    normals, excess = (np.concatenate([b * part, part]) for part in (program.normals, program.excess))
    scaled = replace(
        program, hessian=a * program.hessian, gradient=a * program.gradient, normals=normals, excess=excess
    )
    assert scaled.solve().step == pytest.approx(program.solve().step, abs=1e-8)


def test_contradictory_limits_are_broken_as_little_as_the_others_allow():
    normals, excess = np.array([[-1.0, 0], [1, 0]]), np.array([0.8, -0.3])  # at least 0.8, and at most 0.3
    found = QuadraticProgram(np.eye(2), np.array([1.0, -0.5]), normals, excess, -np.ones(2), np.ones(2)).solve()
    assert found.is_relaxed
    assert found.step == pytest.approx([0.3, 0.5])


@given(seeds)
def test_the_hessian_is_positive_definite_whatever_the_steps_show(seed):
    rng = np.random.default_rng(seed)
    steps, changes = (
        rng.normal(size=(2, 12, 4)) * 10.0 ** rng.integers(-6, 6, (2, 12, 1)) * rng.integers(0, 2, (2, 12, 1))
    )
    assert np.linalg.eigvalsh(damped_bfgs(steps, changes, 1.0)).min() > 0


def test_conjugate_steps_give_a_quadratic_its_own_hessian():
    hessian = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
    steps = np.linalg.inv(np.linalg.cholesky(hessian))
    assert damped_bfgs(steps, steps @ hessian, 1.0) == pytest.approx(hessian)
