"""``run_job`` and its ``Result``: the jobs, as Python sees them."""

import os
from collections.abc import Mapping
from typing import Any

from skalt.jobs.in_memory import assess_from_python
from skalt.jobs.job_files import read_job_file, request_of
from skalt.jobs.outcome import Outcome
from skalt.jobs.running import require_free, run_with_keys


class Result:
    """The answer to a job. ``print`` gives the command's text, and a notebook shows tables and plots.

    Parameters
    ----------
    outcome : object
        What the job worked out. Only :func:`run_job` and :func:`assess` make a result.

    Attributes
    ----------
    met : bool or None
        Whether every requirement is shown to be met; None if nothing was required.
    warnings : list of str
        The reasons to doubt the answer.
    model : estimator
        The fitted model of "fit" and "predict", the best fit of "compare", and the planning values of
        "plan". A demonstration fits nothing, so it gives the unfitted estimator that it assumed.

    See Also
    --------
    run_job : Runs a job.

    Examples
    --------
    >>> import skalt
    >>> job = {"job": "demonstrate", "require": "R(1000)>=0.9", "test_time": 1000}
    >>> result = skalt.run_job(job)
    >>> result.to_dict()["n_units"], result.met
    (22, None)
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, self.met, self.model = outcome, outcome.met, outcome.model
        self.warnings = list(map(str, outcome.statement.notes))

    def to_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints.

        Returns
        -------
        dict
            Plain values. An open bound, or a value that does not exist, is None.
        """
        return self._outcome.as_data()

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, with the title and the head that the job gave.

        Parameters
        ----------
        path : str or path
            An ``.xlsx`` file gets a workbook, a ``.pdf`` file a PDF, and others a page.
        """
        require_free(os.fspath(path), path, self._outcome.inputs)
        self._outcome.write_report(path)

    def __repr__(self) -> str:
        return self._outcome.as_text()

    def _repr_html_(self) -> str:
        return self._outcome.as_html()


def run_job(job: str | os.PathLike[str] | Mapping[str, Any]) -> Result:
    """Run one of the command line's jobs, from a job file or a dict.

    The answer is the command's own, with the same units, default laws, warnings and verdicts.

    Parameters
    ----------
    job : str, path or dict
        A TOML file, or its keys. ``"job"`` is a command, such as "assess", "fit" or "procedure lumen",
        and the other keys are its long flags, with ``_`` for ``-``. Paths in a file are relative to it.

    Returns
    -------
    Result
        The verdict, the numbers and the model. Any ``report`` or ``save`` has been written.

    Raises
    ------
    ValueError
        If a key is unknown or has a wrong value, a file is missing, or the data give no answer.

    See Also
    --------
    Result : What a job gives.
    report.write_report : A report on a model that you fitted yourself.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import skalt
    >>> data = files("skalt.datasets") / "class_b_motorettes.csv"
    >>> job = {"job": "fit", "file": data, "use": "130C", "law": "arrhenius", "require": "B10>=10000"}
    >>> result = skalt.run_job(job)
    >>> result.met, round(result.to_dict()["b10"]["estimate"], -2)
    (True, 22800.0)
    """
    if isinstance(job, Mapping):
        return Result(run_with_keys(request_of(job)))
    return Result(run_with_keys(read_job_file(job), os.fspath(job)))


def assess(
    file_or_X: Any, y: Any = None, *, use: Any = None, require: Any = None, **options: Any
) -> Result:
    """From a lab's file, or a test, to a verdict that rests on no one model.

    It sees what kind of test it has, fits each candidate of :class:`EnsembleALT`, and judges the
    requirements by the outermost bound of the plausible ones, in the worst group of any factor. It
    withholds the verdict where the test cannot support one.

    Parameters
    ----------
    file_or_X : str, path, array-like or DataFrame
        The lab's file; or the stresses, beside ``y``.
    y : array-like, optional
        From :func:`make_life` or :func:`make_degradation`.
    use : number, str, list, dict, StressProfile, MissionProfile or UseMix
        The use condition, such as ``55`` or ``"55C"``. A factor that it leaves out stands for every group.
        The times of a profile or a mission are in the data's unit, whatever ``time_unit`` is.
    require : str or list of str, optional
        Such as ``"B10>=20000"``.
    **options : dict
        The other long flags of ``skalt assess``, with ``_`` for ``-``. Each that names a model, such as
        ``law="power"``, narrows the candidates.

    Returns
    -------
    Result
        The answer. Its ``model`` is the fitted :class:`EnsembleALT`.

    Raises
    ------
    ValueError
        With a question, where the data can be read in two ways, or the law must be given.

    See Also
    --------
    EnsembleALT : The estimator behind it.
    run_job : Any job, from a file or a dict.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> result = skalt.assess(X, y, use=130, require="B10>=10000")
    >>> result.met, round(result.to_dict()["requirements"][0]["lower"])
    (True, 14180)
    """
    job = {"job": "assess", "require": require, **options}
    return Result(assess_from_python(file_or_X, y, use, job))
