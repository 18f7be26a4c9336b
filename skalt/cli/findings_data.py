"""A fit's findings, for JSON. Programs rely on these keys."""

from typing import Any

from skalt.cli.output import bounds_as_data
from skalt.report.bounding import scaled
from skalt.report.findings import Findings
from skalt.report.judgement import MET, Judgement


def findings_as_data(findings: Findings) -> dict[str, Any]:
    inner, b10, factor = findings.inner, findings.b10, findings.fit_factor
    estimate, table = inner.fit.estimate, inner.fit.summary()[["estimate", "standard_error"]]
    units, failures = (
        int(n) if float(n).is_integer() else n for n in (estimate.n_units, estimate.n_failures)
    )
    sizes = (
        {"n_readings": units}
        if inner.fit.is_of_measurements
        else {"n_units": units, "n_failures": failures}
    )
    ends = {
        name: {"lower": one.lower, "upper": one.upper} for name, one in findings.parameters.items()
    }
    percentiles = {q: {"q": q, **bounds_as_data(life)} for q, life in findings.percentiles.items()}
    return {
        "model": type(inner.estimator).__name__,
        "requirements": [_judgement_as_data(one, findings) for one in findings.judgements],
        **sizes,
        "dead_on_arrival": findings.dead
        and findings.dead._asdict() | findings.dead.shares(b10.level),
        "log_likelihood": estimate.log_likelihood,
        "parameters": {name: dict(row) | ends.get(str(name), {}) for name, row in table.iterrows()},
        "use": dict(zip(inner.stress_names, findings.cells, strict=True)),
        "time_unit": findings.labels.time_unit,
        "method": b10.method,
        "level": b10.level,
        "side": b10.side,
        "b10": b10,
        "median_life": findings.percentiles[0.5],
        "mean_life": findings.mean_life,
        "quantiles": [percentiles[q] for q in findings.questions.quantiles],
        "percentiles": list(percentiles.values()),
        "reliability": [
            {
                "time": time,
                **bounds_as_data(found),
                "failure_rate": rate,
                "fit": factor and scaled(rate, factor),
            }
            for time, found, rate in findings.missions
        ],
        "levels": findings.levels,
        "steps": findings.steps,
        "modes": findings.modes,
        "models": findings.rivals.as_data() if findings.rivals else [],
        "assumed": inner.fit.assumed,
        "sensitivity": [
            {"assumed": words, "b10": life} for words, life in findings.sensitivity.items()
        ],
        "effective_sample_size": inner.fit.effective_sample_size,
    }


def _judgement_as_data(judgement: Judgement, findings: Findings) -> dict[str, Any]:
    limits = {"highest_stress": True, "lowest_stress": False}
    return {
        "requirement": judgement.requirement.text,
        "met": judgement.outcome == MET,
        "outcome": judgement.outcome,
        **bounds_as_data(scaled(judgement.found, judgement.requirement.factor)),
        "more_units": judgement.more.units,
        "more_time": judgement.more.time,
    } | {
        key: {
            findings.labels.names[one.column]: one.value
            for one in judgement.limits
            if one.is_highest == high
        }
        for key, high in limits.items()
    }
