"""The largest work that is attempted. Beyond these it would exhaust the memory, or never end."""

MAX_SIMULATED_UNITS = 10_000_000  # in one test, where each needs a draw of its own
MAX_SAMPLES = 10_000_000  # resamples, or simulated tests
MAX_DRAWS = 1_000_000  # from a posterior, all of which a model keeps
MAX_FOLDS = 100_000
MAX_RESTARTS = 10_000
MAX_COMPONENTS = 20
MAX_SPARSE_CELLS = 100_000_000
MAX_CONDITIONS = 1000  # of a mission, or of a mix of users
MAX_FLEET_ROWS = 100_000  # that are distinct


def require_simulable(n_units: float) -> None:
    if n_units > MAX_SIMULATED_UNITS:
        raise ValueError(
            f"A simulated test would need a draw for each of {n_units:,.0f} units, and the limit is "
            f"{MAX_SIMULATED_UNITS:,}. With so many, large-sample results need no simulation."
        )
