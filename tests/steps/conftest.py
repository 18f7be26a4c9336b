import json
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def case():
    """The path of a simulated file."""
    return lambda name: CASES / f"{name}.csv"


@pytest.fixture
def expected():
    """From plain SciPy likelihoods."""
    return json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
