"""Choosing the cells of a constant-stress plan, so that a lab can set them and afford them."""

from dataclasses import replace

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.schemes import latest_end
from skalt.planning.constant.cell_search import CellSearch
from skalt.planning.constant.problem import ConstantStressProblem
from skalt.planning.constant.rounding import MOST_LOSS, loss_from_rounding
from skalt.planning.limits import round_settings
from skalt.planning.search import Outlook, UnmetDemandError

# Between the round settings that are tried where the lab gives none, by the number of stresses.
_MOST_STEPS, _STEPS_OF_MANY = {1: 30, 2: 15, 3: 5}, 2
_MOST_TO_ROUND = 200


def best_cells(problem: ConstantStressProblem) -> tuple[Array, Array]:
    """The best plan's stresses, (n_cells, n_stresses), and its whole units, (n_cells,)."""
    if problem.running is not None and not problem.n_units:
        return problem.harshest[None], np.zeros(1)
    if problem.running is not None and problem.lab.settings is None:
        problem = _on_round_settings(problem)
    if problem.kind == "compromise" and len(problem.mildest) > 1:
        return _around_optimum(problem)
    if problem.lab.settings is not None:
        return (
            _among_settings(problem)[0] if problem.kind == "optimal" else _three_settings(problem)
        )
    problem = _within_limits(
        problem, problem.n_levels, problem.n_levels * latest_end(problem.scheme)
    )
    points, units = problem.solve()
    return _that_can_be_set(problem, points, units) if len(problem.mildest) > 1 else (points, units)


def cell_time(problem: ConstantStressProblem, points: Array) -> float:
    """The sum of the durations of these cells, and of any others that are running."""
    running = [] if problem.running is None else problem.running.cells.tolist()
    cells = np.array([*running, *(one for one in points.tolist() if one not in running)])
    return sum(map(latest_end, problem.lab.schemes_at(cells, problem.scheme)))


def _within_limits(
    problem: ConstantStressProblem, n_cells: int, time: float
) -> ConstantStressProblem:
    """With as many units as the budget leaves, beside cells that run for so much ``time`` in all."""
    lab = problem.lab
    if n_cells > (lab.max_cells or n_cells):
        reason = f" is too few: this kind of plan needs {n_cells} cells, to estimate its laws."
        raise UnmetDemandError(Option("max_cells", lab.max_cells), reason)
    if (n_units := int(lab.affordable(np.array(time), problem.n_units))) < min(
        n_cells, problem.n_units
    ):
        raise _too_dear(problem, lab.cost(n_cells, time))
    return replace(problem, n_units=n_units)


def _too_dear(problem: ConstantStressProblem, cost: float) -> UnmetDemandError:
    return UnmetDemandError(
        Option("budget", problem.lab.budget),
        f" is too small: the cheapest plan, with one unit in each cell, costs "
        f"{cost:,.10g}. Raise it well above that, or shorten the test.",
    )


def _on_round_settings(problem: ConstantStressProblem) -> ConstantStressProblem:
    settings = problem.fixed_points
    if settings is None:
        n_steps = _MOST_STEPS.get(len(problem.mildest), _STEPS_OF_MANY)
        settings = round_settings(problem.mildest, problem.harshest, n_steps)
        if problem.running is not None and not problem.running.stress.varies:
            ends = np.sort([problem.mildest, problem.harshest], axis=0)
            tested = problem.running.points
            allowed = tested[((ends[0] <= tested) & (tested <= ends[1])).all(axis=1)]
            settings = np.unique(np.vstack([settings, allowed]), axis=0)
    return replace(problem, lab=replace(problem.lab, settings=settings))


def _that_can_be_set(
    problem: ConstantStressProblem, points: Array, units: Array
) -> tuple[Array, Array]:
    """The optimum may rest on a difference between cells that no chamber holds.

    Then the best plan of round settings that keeps its precision takes its place.
    """
    tried = [(loss_from_rounding(problem, points, units), points, units)]
    if tried[0][0] > MOST_LOSS:
        rounded = _on_round_settings(problem)
        rounded = replace(rounded, lab=replace(rounded.lab, max_cells=len(points)))
        # Near ties are many, so those that cannot be set are kept out of the search.
        for found in _among_settings(rounded, must_be_apart=True)[:_MOST_TO_ROUND]:
            tried.append((loss_from_rounding(problem, *found), *found))
            if tried[-1][0] <= MOST_LOSS:
                break
    return min(tried, key=lambda one: one[0])[1:]


def _among_settings(
    problem: ConstantStressProblem, must_be_apart: bool = False
) -> list[tuple[Array, Array]]:
    """Good plans, the best first."""
    lab, running, settings = problem.lab, problem.running, problem.lab.settings
    assert settings is not None
    each = problem.forecast(settings[:, None])
    in_use = [] if running is None else running.cells.tolist()
    is_new = np.array([one not in in_use for one in settings.tolist()])
    times = np.array([latest_end(one) for one in lab.schemes_at(settings, problem.scheme)])
    time_in_use, most = (
        cell_time(problem, settings[:0]),
        lab.max_cells or len(settings) + len(in_use),
    )
    fewest = 1 if running else replace(problem, kind="optimal").n_levels
    places = problem.places(settings)

    def cell_times(cells: Array) -> Array:
        return np.asarray(time_in_use + np.where(is_new, times, 0.0)[cells].sum(axis=1))

    def n_units(cells: Array) -> Array:
        is_allowed = len(in_use) + is_new[cells].sum(axis=1) <= most
        if running is None:
            columns = each.combined(cells).columns
            is_allowed &= np.linalg.matrix_rank(columns, tol=1e-8) == columns.shape[2]
        if must_be_apart:
            is_allowed &= _are_apart(places[cells])
        return np.asarray(lab.affordable(cell_times(cells), problem.n_units) * is_allowed)

    def outlook(cells: Array, units: Array) -> Outlook:
        return problem.outlook_of(each.combined(cells), units)

    search = CellSearch(
        outlook, n_units, len(settings), problem.demands, len(problem.values.plausible)
    )
    # More cells than parameters gain nothing, unless the values are in doubt.
    useful = len(problem.values.theta) + (len(problem.values.plausible) > 1)
    if not (found := search.best(fewest, min(most, max(useful, fewest)))):
        cheapest = np.argsort(np.where(is_new, times, 0.0))[None, :fewest]
        raise _why_none(problem, fewest, float(cell_times(cheapest)[0]), len(in_use))
    met = [
        one for one in found if problem.demands.met_by(outlook(one.cells[None], one.units[None]))[0]
    ]
    if not met:
        raise _unmet(problem, outlook(found[0].cells[None], found[0].units[None]))
    return [problem.in_order(settings[one.cells], one.units.astype(float)) for one in met]


def _are_apart(places: Array) -> Array:
    """Whether each plan's cells spread in every direction, by about a twentieth of the range."""
    centred = places - places.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.svd(centred, compute_uv=False)[:, -1] > 0.04)


def _why_none(
    problem: ConstantStressProblem, n_cells: int, time: float, n_running: int
) -> UnmetDemandError:
    lab = problem.lab
    if lab.max_cells is not None and n_running >= lab.max_cells and problem.running:
        reason = f" leaves no cell for more units: {n_running} are running."
        if n_running > lab.max_cells or lab.budget is None:
            return UnmetDemandError(Option("max_cells", lab.max_cells), reason)
    if problem.n_units < n_cells:
        return UnmetDemandError(f"This plan has {n_cells} levels, and needs a unit at each.")
    _within_limits(problem, n_cells, time)
    return UnmetDemandError(
        "These ",
        Option("settings"),
        f" cannot give an estimate. The laws need {n_cells} cells, among which every stress changes.",
    )


def _unmet(problem: ConstantStressProblem, nearest: Outlook) -> UnmetDemandError:
    demands, parts = problem.demands, []
    if demands.max_risk is not None and nearest.risk is not None:
        best = f" (the risk of no estimate is {nearest.risk[0]:.3g})"
        parts.append(Message(Option("max_risk", demands.max_risk), best))
    if demands.min_failures is not None:
        best = f" (the level with the fewest expects {nearest.failures.min():.3g} failures)"
        parts.append(Message(Option("min_failures", demands.min_failures), best))
    return UnmetDemandError(
        "With these settings, the plan that comes nearest cannot meet ",
        Message.joined(" together with ", parts),
        ". Use more units, a longer test or higher stresses.",
    )


def _three_settings(problem: ConstantStressProblem) -> tuple[Array, Array]:
    """The harshest setting, the best of the mild ones, and the nearest to halfway between them."""
    assert problem.lab.settings is not None
    settings = problem.lab.settings[np.argsort(problem.places(problem.lab.settings)[:, 0])]
    if len(settings) < 3:
        raise UnmetDemandError(
            Option("kind", problem.kind), " needs three ", Option("settings"), "."
        )
    found, unmet = [], []
    for low in range(len(settings) - 2):
        ends = settings[[low, -1]]
        points = np.vstack([ends, _nearest(problem, settings[low + 1 : -1], ends)])
        try:
            fixed = _within_limits(
                replace(problem, fixed_points=points), 3, cell_time(problem, points)
            )
            units = fixed.solve()[1]
            found.append(
                (fixed.outlook_of(fixed.forecast(points[None]), units[None]).cost[0], points, units)
            )
        except UnmetDemandError as error:
            unmet.append(error)
    if not found:
        raise unmet[-1]
    return problem.in_order(*min(found, key=lambda one: one[0])[1:])


def _nearest(problem: ConstantStressProblem, settings: Array, around: Array) -> Array:
    """The setting that is nearest to the centre of some stresses."""
    gaps = problem.places(settings) - problem.places(around).mean(axis=0)
    return np.asarray(settings[np.linalg.norm(gaps, axis=1).argmin()])


def _around_optimum(problem: ConstantStressProblem) -> tuple[Array, Array]:
    """With several stresses, a compromise is the optimum for the other units, and its centre."""
    n_corners, lab = replace(problem, kind="optimal").n_levels, problem.lab
    problem = _within_limits(problem, n_corners + 1, (n_corners + 1) * latest_end(problem.scheme))
    n_middle = max(round(problem.middle_share * problem.n_units), 1)
    rest = replace(problem, kind="optimal", n_units=problem.n_units - n_middle)
    corners, units = best_cells(replace(rest, lab=replace(lab, budget=None, max_cells=n_corners)))
    centre = problem.centre(corners)
    if lab.settings is not None:
        is_spare = [one not in corners.tolist() for one in lab.settings.tolist()]
        centre = _nearest(problem, lab.settings[is_spare], corners)
    points, units = np.vstack([corners, centre]), np.append(units, n_middle)
    at_centre = problem.nominal().forecast(points[None]).failures(units)[0, -1]
    if at_centre < (problem.demands.min_failures or 0):
        raise UnmetDemandError(
            Option("min_failures", problem.demands.min_failures),
            f" cannot be met at the centre, which expects {at_centre:.3g} failures. Use more "
            "units, or give the centre a larger share of them.",
        )
    return points, units
