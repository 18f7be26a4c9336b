"""Small published data sets. Each life test comes as ``(X, y)``, ready for ``fit``."""

from importlib.resources import files

import pandas as pd

from skalt._typing import Array
from skalt.data.life import make_life

__all__ = ["load_insulating_fluid", "load_moon_plans", "load_moon_three_step", "load_motorettes"]


def load_motorettes() -> tuple[pd.DataFrame, Array]:
    """Load the Class B motor insulation test: 40 specimens at four temperatures, in hours.

    Use is at 130 °C. None failed at 150 °C. The data are from [1]_, as listed in R's ``survival``.

    Returns
    -------
    X : DataFrame of shape (40, 1)
        The column ``temp_C``, in °C.
    y : structured ndarray of shape (40,)
        The hours, and whether each specimen failed, as from :func:`skalt.make_life`.

    See Also
    --------
    load_insulating_fluid : A voltage test with no survivors.

    References
    ----------
    .. [1] :doc:`Nelson and Hahn (1972) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> X.shape, int(y["event"].sum())
    ((40, 1), 17)
    """
    return _life_test("class_b_motorettes.csv")


def load_insulating_fluid() -> tuple[pd.DataFrame, Array]:
    """Breakdown of an insulating fluid: 41 times at four voltages, in minutes, none censored.

    The data are from [1]_, as listed in R's ``survival``.

    Returns
    -------
    X : DataFrame of shape (41, 1)
        The column ``voltage_kV``, in kilovolts.
    y : structured ndarray of shape (41,)
        The minutes to breakdown, as from :func:`skalt.make_life`.

    See Also
    --------
    load_motorettes : A temperature test with survivors.

    References
    ----------
    .. [1] :doc:`Nelson (1990) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> X["voltage_kV"].unique().tolist()
    [26.0, 30.0, 34.0, 38.0]
    """
    return _life_test("insulating_fluid_4_levels.csv")


def load_moon_three_step() -> tuple[pd.DataFrame, Array]:
    """A three-step test of 30 units, simulated by Moon (2015, Table 5.1).

    The stress changes at 1.237 and 1.430, and use is at 0. The times are from [1]_.

    Returns
    -------
    X : DataFrame of shape (30, 1)
        The column ``stress``, at which each unit failed.
    y : structured ndarray of shape (30,)
        The times of failure, as from :func:`skalt.make_life`.

    See Also
    --------
    load_moon_plans : The optimal plans from the same paper.
    skalt.ThreeStepHybridPlanner : Fits such a test.

    References
    ----------
    .. [1] :doc:`Moon (2015) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_moon_three_step()
    >>> X["stress"].unique().tolist()
    [0.35, 0.65, 1.0]
    """
    return _life_test("moon_three_step.csv")


def load_moon_plans() -> pd.DataFrame:
    """The 288 optimal three-step plans of Moon (2015, Tables 5.3 to 5.5).

    The plans are as published in [1]_.

    Returns
    -------
    plans : DataFrame of shape (288, 8)
        The stopping rule (``censor_time``, ``n_failures``), the pilot's ``end_time``, the mean
        lives ``theta1`` to ``theta3`` at the stresses 0.35, 0.65 and 1, and the published change
        times ``tau1`` and ``tau2``.

    See Also
    --------
    load_moon_three_step : The simulated test from the same paper.
    skalt.ThreeStepHybridPlanner : Computes such plans.

    References
    ----------
    .. [1] :doc:`Moon (2015) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> plans = skalt.datasets.load_moon_plans()
    >>> plans.loc[0, ["tau1", "tau2"]].tolist()
    [0.851, 1.432]
    """
    return _table("moon_optimal_change_times.csv")


def _table(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)


def _life_test(name: str) -> tuple[pd.DataFrame, Array]:
    table = _table(name)
    y = make_life(table["time"], event=table["event"])
    return table.drop(columns=["time", "event"]).astype(float), y
