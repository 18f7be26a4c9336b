"""Small published data sets. Each life test comes as ``(X, y)``, ready for ``fit``."""

from importlib.resources import files

import pandas as pd

from skalt._typing import Array
from skalt.data.life import make_life

__all__ = ["load_insulating_fluid", "load_moon_plans", "load_moon_three_step", "load_motorettes"]


def load_motorettes() -> tuple[pd.DataFrame, Array]:
    """Class B motor insulation: 40 specimens at four temperatures, in hours. Use is at 130 °C.

    None failed at 150 °C. From Nelson and Hahn (1972), Technometrics 14, as listed in R's
    ``survival``.

    Returns
    -------
    X : DataFrame with the column ``temp_C``
    y : structured ndarray
    """
    return _life_test("class_b_motorettes.csv")


def load_insulating_fluid() -> tuple[pd.DataFrame, Array]:
    """Breakdown of an insulating fluid: 41 times at four voltages, in minutes, none censored.

    From Nelson (1990), Accelerated Testing, as listed in R's ``survival``.

    Returns
    -------
    X : DataFrame with the column ``voltage_kV``
    y : structured ndarray
    """
    return _life_test("insulating_fluid_4_levels.csv")


def load_moon_three_step() -> tuple[pd.DataFrame, Array]:
    """A three-step test of 30 units, simulated by Moon (2015, Table 5.1).

    The stress changes at 1.237 and 1.430, and use is at 0.

    Returns
    -------
    X : DataFrame with the column ``stress``, at which each unit failed
    y : structured ndarray
    """
    return _life_test("moon_three_step.csv")


def load_moon_plans() -> pd.DataFrame:
    """The 288 optimal three-step plans of Moon (2015, Tables 5.3 to 5.5).

    Returns
    -------
    DataFrame
        The stopping rule (``censor_time``, ``n_failures``), the pilot's ``end_time``, the mean
        lives ``theta1`` to ``theta3`` at the stresses 0.35, 0.65 and 1, and the published change
        times ``tau1`` and ``tau2``.
    """
    return _table("moon_optimal_change_times.csv")


def _table(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)


def _life_test(name: str) -> tuple[pd.DataFrame, Array]:
    table = _table(name)
    y = make_life(table["time"], event=table["event"])
    return table.drop(columns=["time", "event"]).astype(float), y
