"""Choosing among the ends of several searches, and folding them at zero."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skalt.model.folding import fold_at_zero
from skalt.model.maxima import find_maxima, first_of_each
from skalt.model.solver import Solution, Status, highest

PEAK, RIDGE = Status.CONVERGED, Status.FLAT


def ends(*members):
    """Each member is (theta, value, status). Its ``n_iter`` is its place, to tell it by."""
    theta, value, status = map(np.array, zip(*members, strict=True))
    hessian = -np.ones((*theta.shape, theta.shape[1])) - np.eye(theta.shape[1])
    return Solution(theta.astype(float), value, hessian, status, np.arange(len(members)))


def test_each_regular_maximum_is_kept_once_highest_first():
    maxima = find_maxima(
        ends(
            ([0, 0], -3.0, PEAK),
            ([5, 5], np.nan, Status.STUCK),
            ([1, 2], -1.0, PEAK),
            ([9, 9], -2.0, RIDGE),
            ([1, 2.0001], -1.0, PEAK),
            ([1, 3], -2.5, PEAK),
        )
    )
    assert_array_equal(maxima.regular.n_iter, [2, 5, 0])
    assert_array_equal(maxima.best.n_iter, [2])
    assert maxima.exist
    assert not maxima.is_higher_elsewhere


@pytest.mark.parametrize(
    ("rise", "options", "expected"),
    [(1e-7, {}, False), (1e-5, {}, True), (1e-5, {"margin": 1e-4}, False)],
)
def test_a_higher_end_is_noticed_but_not_chosen(rise, options, expected):
    maxima = find_maxima(ends(([9], rise, RIDGE), ([0], 0.0, PEAK)), **options)
    assert maxima.is_higher_elsewhere is expected
    assert (maxima.highest_end.n_iter.item(), maxima.best.n_iter.item()) == (0, 1)


def test_without_a_regular_maximum_the_best_is_the_highest_end():
    maxima = find_maxima(ends(([0], np.nan, Status.STUCK), ([1], -5.0, RIDGE), ([2], -4.0, RIDGE)))
    assert not maxima.exist
    assert not maxima.is_higher_elsewhere
    assert_array_equal(maxima.best.n_iter, [2])


def test_a_model_may_say_which_maxima_are_the_same():
    def whatever_the_order(theta):
        return np.abs(np.sort(theta)[:, None] - np.sort(theta)).max(axis=2)

    swapped = ends(([1, 2], 0.0, PEAK), ([2, 1], 0.0, PEAK))
    assert len(find_maxima(swapped).regular.value) == 2
    assert len(find_maxima(swapped, whatever_the_order).regular.value) == 1


def test_an_item_that_was_dropped_drops_no_other():
    neighbours = np.abs(np.arange(5)[:, None] - np.arange(5)) <= 1
    assert_array_equal(first_of_each(neighbours), [0, 2, 4])
    assert_array_equal(first_of_each(neighbours, 2), [0, 2])


def test_each_test_of_a_batch_gets_its_best_attempt_that_converged():
    first = ends(([0], 1.0, PEAK), ([0], 9.0, RIDGE), ([0], 1.0, RIDGE))
    second = ends(([1], 0.0, PEAK), ([1], 2.0, PEAK), ([1], 3.0, RIDGE))
    assert_array_equal(highest([first, second]).theta.ravel(), [0, 1, 0])


def test_a_group_changes_sign_together_and_the_hessian_follows():
    before = ends(([-1, -2, 3], 0.0, PEAK), ([-1, 2, -3], 0.0, PEAK))
    after = fold_at_zero(before, [[1, 2]], 1e-6)
    assert_array_equal(after.theta, [[-1, 2, -3], [-1, 2, -3]])
    assert_array_equal(after.hessian[0], [[-2, 1, 1], [1, -2, -1], [1, -1, -2]])
    assert_array_equal(after.hessian[1], before.hessian[1])
    assert_array_equal(before.theta[0], [-1, -2, 3])


def test_only_a_negligible_parameter_of_a_group_becomes_zero():
    before = ends(([1e-9, -1e-4, -1e-4], 0.0, PEAK))
    after = fold_at_zero(before, [[1], [2]], np.array([1.0, 1e-3, 1e-5]))
    assert_array_equal(after.theta, [[1e-9, 0, 1e-4]])
    assert_array_equal(fold_at_zero(before, [], 1.0).theta, before.theta)
