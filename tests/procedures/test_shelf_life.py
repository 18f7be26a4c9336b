"""Shelf life, against published values and against least squares on a design matrix."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skalt import NotEstimableError
from skalt.procedures import shelf_life
from tests import outside
from tests.procedures.simulated import MONTHS, stability


def of(table, **options):
    return shelf_life(table["months"], table.iloc[:, 2], table["batch"], **options)


@pytest.mark.parametrize(
    ("name", "batches", "options", "model", "months"),
    [
        ("potency", "b2 b5 b7", {"lower": 95}, "pooled", 25.995763),
        ("potency", "b3 b4 b5", {"lower": 95}, "common slope", 23.397266),
        ("potency", "b4 b5 b8", {"lower": 95}, "separate", 15.606131),
        ("potency", "b4 b5 b8", {"lower": 95, "pool_variance": False}, "separate", 15.844878),
        ("related_substance", "", {"upper": 0.3}, "separate", 15.606131),
        ("related_substance", "", {"upper": 0.3, "pool_variance": False}, "separate", 15.844878),
        ("moisture", "", {"lower": 1.5, "upper": 3.5}, "pooled", 45.346047),
    ],
)
def test_the_data_of_leblond_griffith_and_aubuchon(name, batches, options, model, months):
    table = outside.table(f"leblond_{name}")
    found = of(table[table["batch"].isin(batches.split())] if batches else table, **options)
    assert found.model == model
    assert_allclose(found.shelf_life, months, rtol=0, atol=1e-6)


def by_matrices(table, lower, upper, level):
    """The model, the two p-values, and the first crossing on a grid of 0.001 months."""
    names = table["batch"].unique()

    def design(model, batch, time):
        own, time = np.equal.outer(np.asarray(batch), names) * 1.0, np.asarray(time)[:, None]
        parts = {
            "pooled": [time**0, time],
            "common slope": [own, time],
            "separate": [own, own * time],
        }
        return np.hstack(parts[model])

    fits = {}
    for model in ("pooled", "common slope", "separate"):
        A = design(model, table["batch"], table["months"])
        coef, (squares,), *_ = np.linalg.lstsq(A, table["assay"])
        fits[model] = coef, squares, len(A) - A.shape[1], np.linalg.inv(A.T @ A)
    pooled, common, separate = (one[1] for one in fits.values())
    k, df = len(names) - 1, fits["separate"][2]
    p = stats.f.sf(np.array([common - separate, pooled - common]) / k / (separate / df), k, df)
    model = "separate" if p[0] < 0.25 else "common slope" if p[1] < 0.25 else "pooled"
    coef, squares, df, inverse = fits[model]
    t = stats.t.ppf(level if None in (lower, upper) else (1 + level) / 2, df)
    grid, firsts = np.arange(0, 60, 0.001), []
    for name in names:
        A = design(model, np.full(len(grid), name, dtype=object), grid)
        margin = t * np.sqrt(squares / df * ((A @ inverse) * A).sum(axis=1))
        is_past = (A @ coef - margin <= (lower or -np.inf)) | (
            A @ coef + margin >= (upper or np.inf)
        )
        firsts += list(grid[is_past][:1])
    return model, p, min(firsts)


@pytest.mark.filterwarnings(
    "ignore:The (readings bend|scatter of)"
)  # 1 study in 100 does by chance
def test_every_model_and_side_against_matrices():
    seen = set()
    for seed in range(18):
        rng, sign = np.random.default_rng(seed), (-1) ** seed
        starts = 100 + rng.normal(0, [0, 0.6, 0.6][seed % 3], 3)
        slopes = sign * (0.2 + rng.normal(0, [0, 0, 0.04][seed % 3], 3))
        table, level = stability(starts, slopes, seed=seed), rng.choice([0.9, 0.95, 0.99])
        lower, upper = (95, 105) if seed % 5 == 0 else (95, None) if sign < 0 else (None, 105)
        found = of(table.sample(frac=1, random_state=0), lower=lower, upper=upper, level=level)
        model, p_values, life = by_matrices(table, lower, upper, level)
        assert found.model == model
        assert_allclose(found.tests["p_value"], p_values, rtol=1e-7)
        assert life - 0.001 <= found.shelf_life <= life
        seen.add(model)
    assert len(seen) == 3


def test_with_their_own_variances_the_worst_batch_stands_alone():
    table = stability(slopes=(-0.1, -0.2, -0.3))
    found, alone = of(table, lower=95, pool_variance=False), table.query("batch == 'C'")
    line, n, life = stats.linregress(alone["months"], alone["assay"]), len(alone), found.shelf_life
    spread = alone["months"].var(ddof=0)
    error = line.stderr * np.sqrt(spread + (life - alone["months"].mean()) ** 2)
    assert_allclose(line.intercept + line.slope * life - stats.t.ppf(0.95, n - 2) * error, 95)
    single = shelf_life(alone["months"], alone["assay"], lower=95)
    assert (single.model, len(single.tests)) == ("pooled", 0)
    assert_allclose(single.shelf_life, life)


@pytest.mark.filterwarnings("ignore:The readings bend")
def test_one_batch_is_too_long_in_one_study_of_twenty():
    rng = np.random.default_rng(0)
    values = 100 - 0.2 * MONTHS + rng.normal(0, 0.3, (600, len(MONTHS)))
    n_too_long = sum(shelf_life(MONTHS, one, lower=95).shelf_life > 25 for one in values)
    assert stats.binomtest(n_too_long, 600, 0.05).pvalue > 0.01


@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (2.6e6, 1e7)])
def test_the_units_do_not_matter(factor, offset):
    table = stability((100, 101, 102))
    other = table.assign(months=table["months"] * factor, assay=table["assay"] + offset)
    expected = of(table, lower=95).shelf_life * factor
    assert_allclose(of(other, lower=95 + offset).shelf_life, expected, rtol=1e-7)


def test_a_batch_that_moves_away_leaves_the_answer_to_the_others():
    found = of(stability(slopes=(0.2, -0.2, -0.3)), lower=95)
    assert found.batches["shelf_life"]["A"] == np.inf
    assert found.shelf_life == found.batches["shelf_life"]["C"] < 5 / 0.3


def changed(column, row, value):
    table = stability().astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (stability(), {"lower": None}, "Give the limit"),
        (stability(), {"lower": np.nan}, "lower must be a finite number"),
        (stability(), {"upper": 90}, "lower=95 must be below upper=90"),
        (stability(), {"level": 0.05}, "is a confidence"),
        (stability(), {"level": 95}, "between 0 and 1"),
        (stability(), {"lower": 105}, r"rows 0, 1, .* already past lower=105.* as upper"),
        (stability(), {"lower": None, "upper": 105}, "they fall, so no .* as lower"),
        (stability((95.5,), (0,), 1.0), {}, "At time 0 the confidence bound"),
        (changed("batch", [3], "D"), {}, r"batch 'D' \(row 3\) is at the time 9.* Add readings"),
        (changed("batch", 4, None), {}, "batch is missing .* in row 4"),
        (changed("assay", 5, np.nan), {}, "value is missing .* in row 5.* drop the row"),
        (changed("assay", 5, "n.d."), {}, "in row 5: it must be a number"),
        (changed("months", 6, -1), {}, "time is -1 in row 6"),
        (stability(sigma=0), {}, "lie exactly on their lines"),
        (stability().head(2), {}, "lie exactly on their lines"),
        (stability().head(0), {}, "time is empty"),
        (
            stability(slopes=(-0.1, -0.2, -1)).head(16),
            {"pool_variance": False},
            r"batch 'C' \(rows 14, 15\) .* no variance of its own",
        ),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ValueError, match=message):
        of(table, **{"lower": 95} | options)


def test_no_crossing_is_no_estimate():
    with pytest.raises(NotEstimableError):
        of(stability(), upper=105)


def test_a_fall_that_speeds_up_is_not_extrapolated_in_silence():
    table = stability(slopes=(0, 0, 0), sigma=0.1)
    table["assay"] -= 0.006 * table["months"] ** 2
    with pytest.warns(UserWarning, match="bend away .* may be too long"):
        assert of(table, lower=95).shelf_life > np.sqrt(5 / 0.006)


def test_nor_is_a_flat_line():
    with pytest.warns(UserWarning, match="times as long as"):
        of(stability(slopes=(-0.01,) * 3), lower=95)


def test_a_noisy_batch_does_not_hide_behind_quiet_ones():
    table = stability((103,) * 5 + (100,), (-0.2,) * 6, sigma=[0.05] * 5 + [1.0])
    with pytest.warns(UserWarning, match="scatter of batch 'F' .* would not show this shelf life"):
        of(table, lower=95)


def test_readings_outside_the_limit_are_pointed_out():
    months = np.repeat(MONTHS, 20)
    assay = 97 - 0.08 * months + np.tile(stats.norm.ppf(np.arange(0.5, 20) / 20), len(MONTHS))
    found = shelf_life(months, assay, lower=95)
    n_outside = pd.Series(assay < 95)[months <= found.shelf_life].sum()
    assert f"is passed by {n_outside} readings" in repr(found)
