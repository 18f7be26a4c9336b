"""Saving fitted models as JSON, and loading them."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skalt._doubts import Topic, warn
from skalt._version import __version__
from skalt.estimators.wrapped import unwrap
from skalt.saving.atomic import write_atomically
from skalt.saving.documents import ModelFormat
from skalt.saving.json_values import MissingCodeError

_FORMAT = "skalt model"
_VERSION = 1
_MAX_BYTES = 100_000_000
# What reading a document raises when it is valid JSON but not a model.
_DAMAGE = (AssertionError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to a JSON file, which every later release can load.

    The file holds no life data. It is replaced in one step, so a failure leaves any earlier file
    as it was.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Of a search, the best estimator is saved. A Pipeline's transforms may be
        ``ColumnTransformer``, ``FunctionTransformer``, ``MinMaxScaler``, ``OneHotEncoder``,
        ``SimpleImputer`` and ``StandardScaler``. Your own functions, laws and distributions are saved
        by name only, with a warning: :func:`load` must be given them.
    path : str or path-like
        The file to write.

    See Also
    --------
    load : Read the file back.

    Examples
    --------
    >>> import pathlib, tempfile, skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "motorettes.json")
    ...     skalt.save(model, path)
    ...     print(path.exists())
    True
    """
    unwrap(model)
    writer = ModelFormat()
    content = json.loads(json.dumps(writer.write(model), allow_nan=False))
    ModelFormat(writer.custom).read(content)  # a file that would not open must not be written
    header = {"format": _FORMAT, "format_version": _VERSION, "skalt_version": __version__}
    document = {**header, "sha256": _digest(content), "model": content}
    write_atomically(path, json.dumps(document, indent=1) + "\n")
    if writer.custom:
        needed = ", ".join(f"{name!r}: ..." for name in writer.custom)
        warn(
            Topic.METHOD.doubt(
                f"A model file holds no code. To open this one, pass skalt.load(path, custom={{{needed}}})."
            ),
            stacklevel=2,
        )


def load(path: str | os.PathLike[str], *, custom: Mapping[str, Any] | None = None) -> Any:
    """Read a model that :func:`save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    custom : dict, optional
        Your own functions, laws and distributions that the model uses, by name.

    Returns
    -------
    model : estimator or Pipeline
        Fitted, and ready to predict.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved model, has over 100 MB, or is in a newer format.

    See Also
    --------
    save : Write such a file.

    Examples
    --------
    >>> import pathlib, tempfile, skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "motorettes.json")
    ...     skalt.save(model, path)
    ...     restored = skalt.load(path)
    >>> restored.predict_quantile(130, 0.5).round()
    array([47135.])
    """
    name = os.fspath(path)
    with Path(path).expanduser().open("rb") as file:
        text = file.read(_MAX_BYTES + 1)
    if len(text) > _MAX_BYTES:
        raise ValueError(f"{name} is too large for a model: the limit is {_MAX_BYTES // 10**6} MB.")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is damaged or is not a saved model: it is not valid JSON ({error})."
        ) from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{name} is not a model saved by skalt.")
    version = document.get("format_version")
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(
            f"{name} is in format version {version}, which is newer than this release reads "
            f"({_VERSION}). Upgrade skalt."
        )
    if version != _VERSION or document.get("sha256") != _digest(document.get("model")):
        raise ValueError(f"{name} is damaged: its content has changed since it was saved.")
    try:
        model = ModelFormat(custom).read(document["model"])
        unwrap(model)
    except MissingCodeError:
        raise
    except _DAMAGE as error:
        raise ValueError(f"{name} is damaged: it does not describe a model ({error!r}).") from error
    return model


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
