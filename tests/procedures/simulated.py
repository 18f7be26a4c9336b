"""Simulated tests for the procedures, as tables."""

import numpy as np
import pandas as pd

MONTHS = np.array([0, 3, 6, 9, 12, 18, 24.0])


def stability(starts=(100, 100, 100), slopes=(-0.2, -0.2, -0.2), sigma=0.3, seed=0):
    """Batches A, B and so on. The last stops at 18 months, so that the study is unbalanced."""
    rng = np.random.default_rng(seed)
    sigmas, parts = np.broadcast_to(sigma, len(starts)), []
    for place, (start, slope) in enumerate(zip(starts, slopes, strict=True)):
        months = MONTHS[:-1] if 0 < place == len(starts) - 1 else MONTHS
        assay = start + slope * months + rng.normal(0, sigmas[place], len(months))
        parts.append(pd.DataFrame({"batch": chr(65 + place), "months": months, "assay": assay}))
    return pd.concat(parts, ignore_index=True)


def decay_rate(celsius, milliamperes=350):
    """Linear in the current and Arrhenius in the temperature, so that interpolation is exact."""
    return 1e-5 * (milliamperes / 350) * np.exp(4000 * (1 / 358.15 - 1 / (celsius + 273.15)))


def lumen_means(levels=((85, 350), (85, 700), (105, 350), (105, 700)), last=8000, units=20):
    hours = np.arange(0, last + 1, 1000)
    parts = [
        pd.DataFrame(
            {
                "temp_C": celsius,
                "current_mA": current,
                "units": units,
                "hours": hours,
                "flux": np.exp(-decay_rate(celsius, current) * hours),
            }
        )
        for celsius, current in levels
    ]
    return pd.concat(parts, ignore_index=True)


def lumen_units(temperatures=(85, 105), n_units=10, seed=0):
    """Each unit's own readings, in lumens."""
    rng, hours, parts = np.random.default_rng(seed), np.arange(0, 6001, 1000), []
    for celsius in temperatures:
        for number in range(n_units):
            rate = decay_rate(celsius) * rng.lognormal(0, 0.1)
            lumens = rng.normal(120, 3) * np.exp(-rate * hours) + rng.normal(0, 0.1, len(hours))
            columns = {"Unit": f"L{celsius}-{number}", "Case temp (°C)": celsius}
            parts.append(pd.DataFrame(columns | {"Hours": hours, "Flux (lm)": lumens}))
    return pd.concat(parts, ignore_index=True)


def half_life(celsius):
    return 4000 * np.exp(12_000 * (1 / (celsius + 273.15) - 1 / 453.15))


def true_index(life):
    return 1 / (1 / 453.15 + np.log(life / 4000) / 12_000) - 273.15


def ageing(temperatures=(180, 195, 210), sigma=0.0, n_specimens=3, seed=0):
    """A strength that falls in a straight line from 80, and is at half of that after ``half_life``."""
    rows = [(23, 0.0, 80.0)] * n_specimens
    for celsius in temperatures:
        for share in (0.3, 0.6, 0.9, 1.2, 1.5):
            hours = np.round(share * half_life(celsius))
            rows += [(celsius, hours, 80 - 40 * hours / half_life(celsius))] * n_specimens
    table = pd.DataFrame(rows, columns=["temp_C", "hours", "strength"])
    table["strength"] += np.random.default_rng(seed).normal(0, sigma, len(table))
    return table
