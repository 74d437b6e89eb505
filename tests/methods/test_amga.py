"""AMGA on true functions, without any surface."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arsm_openmdao.methods._pareto._amga import AmgaSettings, Population, amga, thin
from benchmarks.fronts import FRONTS, zdt


def search(front, batches=None, seed=0, **settings):
    def function(shares):
        if batches is not None:
            batches.append(shares)
        objectives, ratios = front.evaluate(front.designs(shares))
        return objectives, np.maximum(ratios - 1, 0).sum(axis=1)

    return amga(function, front.size, AmgaSettings(**settings), np.random.default_rng(seed))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_it_finds_the_zdt_fronts(number):
    front = zdt(number, 8)
    _, found, _ = sorted((search(front, seed=i, evaluations=1500) for i in range(3)), key=lambda f: front.share(f.x))
    assert front.share(found.x) > 0.98
    assert np.median(found.x[:, 1:]) < 1e-3  # the published Pareto set has 0 there
    assert moocore.is_nondominated(found.objectives).all()


def test_it_follows_the_constraint_that_is_tanakas_front():
    found = search(FRONTS["Tanaka"], evaluations=2500)
    ratios = FRONTS["Tanaka"].evaluate(found.objectives)[1]
    assert np.all(ratios <= 1) and np.median(ratios[:, 0]) > 0.97
    assert np.all(np.ptp(found.objectives, axis=0) > 0.85)  # the published front spans 1


def test_it_reaches_both_ends_of_tanakas_front():
    assert np.all(search(FRONTS["Tanaka"], evaluations=5000).objectives.min(axis=0) < 0.1)


def test_without_a_feasible_point_it_gives_the_least_violating_one():
    found = amga(lambda x: (x, 1 + np.sum((x - 0.3) ** 2, axis=1)), 2, AmgaSettings(), np.random.default_rng(0))
    assert found.x == pytest.approx(np.full((1, 2), 0.3), abs=0.02)


def test_it_evaluates_a_latin_hypercube_and_then_half_populations_up_to_the_count():
    found = search(zdt(1, 3), batches := [], initial_size=30, population_size=24, evaluations=95, pareto_size=5)
    assert [len(batch) for batch in batches] == [30, 12, 12, 12, 12, 12, 5]
    assert np.array_equal(np.sort(np.floor(30 * batches[0]), axis=0).T, [np.arange(30)] * 3)
    assert len(found) == 5 and all(np.all((batch >= 0) & (batch <= 1)) for batch in batches)


def test_the_archive_bounds_the_pareto_set():
    assert len(search(FRONTS["Binh and Korn"], population_size=8, archive_size=10, evaluations=100)) == 10


def test_the_operators_settings_set_how_far_children_stray():
    def straying(**settings):
        search(zdt(1, 4), batches := [], evaluations=60, **settings)
        return np.abs(batches[1][:, None] - batches[0]).min(axis=1).mean()

    assert straying(crossover_probability=0, mutation_probability=0) == 0
    assert 0 < 10 * straying(crossover_index=1e4, mutation_probability=0) < straying(mutation_probability=0)
    assert 0 < 10 * straying(mutation_index=1e6, crossover_probability=0) < straying(crossover_probability=0)


def test_ranks_put_feasible_fronts_before_any_violation():
    objectives = np.array([[0, 0], [5, 6], [6, 5], [7, 7], [1, 1.0]])
    assert Population(objectives, objectives, np.array([2, 0, 0, 0, 0.1])).ranks().tolist() == [3, 0, 0, 1, 2]


@given(st.lists(st.integers(0, 30), min_size=2, max_size=60), st.integers(2, 60))
def test_thinning_keeps_the_count_and_both_ends(places, count):
    objectives = np.c_[places, np.negative(places)].astype(float)
    kept = thin(objectives, count)
    assert len(set(kept)) == min(count, len(places))
    assert {min(places), max(places)} <= set(objectives[kept, 0])


def test_thinning_empties_a_cluster_before_it_opens_a_gap():
    places = np.r_[np.linspace(0, 1, 6), np.random.default_rng(0).uniform(0.49, 0.51, 50)]
    assert set(range(6)) < set(thin(np.c_[places, -places], 7))
