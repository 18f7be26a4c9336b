"""Each job's answer, for JSON. Programs rely on these keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skalt.answers.assessment import Assessment
from skalt.answers.bounding import scaled
from skalt.answers.demonstration import DemonstrationFindings
from skalt.answers.demonstration_plan import LIFE_RATIOS, DemonstrationPlanFindings
from skalt.answers.findings import Findings
from skalt.answers.forecast import ForecastFindings
from skalt.answers.judgement import MET, NOT_SHOWN, Judgement
from skalt.answers.plan import PlanFindings
from skalt.answers.usage import UsageFindings
from skalt.bounds.looks import Look
from skalt.bounds.result import Interval
from skalt.data.usage import Usage
from skalt.estimators.posterior_fit import posterior_of
from skalt.planning.plan import Plan


def as_plain_data(value: Any) -> Any:
    """What strict JSON holds: an open bound, or a value that does not exist, is None."""
    if isinstance(value, Interval):
        value = bounds_as_data(value)
    if isinstance(value, Usage):
        value = {"values": value.conditions.iloc[:, 0].tolist(), "shares": value.shares}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain_data(item) for item in value]
    if isinstance(value, str):
        return "".join(value)  # as plain text, whatever it was built from
    return None if isinstance(value, float) and not np.isfinite(value) else value


def bounds_as_data(interval: Interval) -> dict[str, float]:
    return {"estimate": interval.estimate, "lower": interval.lower, "upper": interval.upper}


def _look_as_data(look: Look) -> dict[str, float] | None:
    data = {"number": look.number, "n_looks": look.n_looks, "overall_level": look.overall}
    return data if look.n_looks > 1 else None


def usage_as_data(found: UsageFindings | None) -> dict[str, Any] | None:
    if found is None:
        return None

    def by_name(cells: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(found.labels.names, cells, strict=True))

    return {
        "kind": "mix" if found.is_a_mix else "mission",
        "time": found.time,
        "conditions": [
            {"stress": by_name(cells), "share": share, "damage": damage, "tested_range": place}
            for cells, share, damage, place in found.parts
        ],
        "equivalent": found.equivalent and by_name(found.equivalent),
        "length": found.length,
        "test_times": [{"stress": by_name(at), "time": time} for at, time in found.test_times],
    }


def plan_as_data(plan: Plan) -> dict[str, Any]:
    """The choices that this kind of plan has, and the figures that every plan has."""
    choices = (
        "stresses",
        "units",
        "durations",
        "stress_levels",
        "change_times",
        "times",
        "readouts",
    )
    figures = ("n_units", "expected_failures", "standard_error", "variance", "prob_no_estimate")
    return {name: getattr(plan, name) for name in (*choices, *figures) if hasattr(plan, name)}


def plan_findings_as_data(found: PlanFindings) -> dict[str, Any]:
    """A part that was not asked for is None."""
    plan, aim, looks, waiting = found.plan, found.inside.aim, found.inside.looks, found.waiting
    simulated = {} if found.check is None else {"simulated": found.check["simulated"].to_dict()}
    budgets = found.more_budget
    return (
        plan_as_data(plan)
        | simulated
        | {
            "life": found.life,
            "cost": found.cost,
            "requirement": aim and aim.goal.requirement.text,
            "chance": plan.chance,
            "looks": None if looks is None else looks.reset_index().to_dict("records"),
            "more_budget": None if budgets is None else budgets.reset_index().to_dict("records"),
            "waiting": waiting
            and {
                "standard_error": waiting.standard_error,
                "chance": waiting.chance,
                "shortest": found.shortest_wait,
            },
        }
    )


def demonstration_as_data(shown: DemonstrationFindings) -> dict[str, Any]:
    bounds, (*levels, total) = shown.bounds, shown.levels
    return {
        **_with_fit(shown, total | bounds),
        "use": dict(zip(shown.labels.names, shown.use, strict=True)),
        "usage": usage_as_data(shown.usage),
        "size": shown.size,
        "mechanisms": [_with_fit(shown, one) for one in shown.mechanisms],
        "level": shown.level,
        "look": _look_as_data(shown.questions.look),
        "time_unit": shown.labels.time_unit,
        "mission_time": shown.mission,
        "levels": levels,
        "requirements": [
            {
                "requirement": one.text,
                "met": shown.is_met(one, found),
                "outcome": MET if shown.is_met(one, found) else NOT_SHOWN,
                "more_units": shown.more_units(one),
            }
            for one, found in shown.verdicts
        ],
        "assumed": bounds["b10"].assumed,
        "sensitivity": [{"assumed": words, **found} for words, found in shown.sensitivity.items()],
    }


def _with_fit(shown: DemonstrationFindings, totals: dict[str, Any]) -> dict[str, Any]:
    data = {key: one for key, one in totals.items() if key != "stress"}
    rate, factor = totals.get("failure_rate"), shown.labels.fit_factor
    if rate and factor:
        data["fit"] = scaled(rate, factor)
    return data


def demonstration_plan_as_data(planned: DemonstrationPlanFindings) -> dict[str, Any]:
    plan, keys = planned.plan, ("n_units", "test_time", "allowed_failures", "level", "assumed")
    return {
        **{key: getattr(plan, key) for key in keys},
        "acceleration_factor": planned.acceleration_factor,
        "prob_pass": [{"life_ratio": r, "probability": plan.prob_pass(r)} for r in LIFE_RATIOS],
        "sensitivity": [
            {"assumed": words, "n_units": one.n_units, "test_time": one.test_time}
            for words, one in planned.sensitivity.items()
        ],
    }


def findings_as_data(findings: Findings) -> dict[str, Any]:
    findings.notes  # noqa: B018 - this works out every part, and keeps their warnings
    plan = getattr(findings.inner.estimator, "plan_", None)
    inner, b10, factor = findings.inner, findings.b10, findings.labels.fit_factor
    sample = posterior_of(inner.fit).posterior if inner.fit.tags.is_bayesian else None
    estimate = inner.fit.estimate
    table = inner.fit.parameters.summary()[["estimate", "standard_error"]]
    units, failures = (
        int(n) if float(n).is_integer() else n for n in (estimate.n_units, estimate.n_failures)
    )
    sizes = (
        {"n_readings": units}
        if inner.fit.tags.is_of_readings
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
        "usage": usage_as_data(findings.usage),
        "size": inner.size,
        "time_unit": findings.labels.time_unit,
        "method": b10.method,
        "level": b10.level,
        "look": _look_as_data(findings.questions.look),
        "side": b10.side,
        "b10": b10,
        "median_life": findings.percentiles[0.5],
        "mean_life": findings.mean_life,
        "fraction_that_can_fail": findings.fraction_that_can_fail,
        "quantiles": [percentiles[q] for q in findings.questions.quantiles],
        "percentiles": list(percentiles.values()),
        "reliability": [
            {
                "time": time,
                **bounds_as_data(found),
                "failure_rate": rate,
                "fit": factor and scaled(rate, factor),
            }
            for time, found, rate in findings.at_times
        ],
        "levels": findings.levels,
        "steps": findings.steps,
        "modes": findings.modes,
        "models": findings.rivals.as_data() if findings.rivals else [],
        "assumed": inner.fit.assumed,
        "sensitivity": [
            {"assumed": words, "b10": life} for words, life in findings.sensitivity.items()
        ],
        "effective_sample_size": sample and sample.effective_sample_size,
        **({} if plan is None else {"plan": plan_as_data(plan)}),
    }


def _judgement_as_data(judgement: Judgement, findings: Findings) -> dict[str, Any]:
    limits, stated = {"highest_stress": True, "lowest_stress": False}, judgement.requirement.stated
    return {
        "requirement": judgement.requirement.text,
        "met": judgement.outcome == MET,
        "outcome": judgement.outcome,
        **{end: stated(value) for end, value in bounds_as_data(judgement.found).items()},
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


def assessment_as_data(found: Assessment) -> dict[str, Any]:
    """The keys of a fit, and those of the models' and the groups' part in the verdict."""
    data = findings_as_data(found)
    for row, judgement in zip(data["requirements"], found.judgements, strict=True):
        row["use"] = dict(zip(found.inner.stress_names, judgement.use, strict=True))
        row["set_by"] = found.set_by(judgement)
    if found.as_read:
        data |= {"n_units": found.test.records.n_units, "n_failures": found.test.records.n_failures}
    reasons = [one.withheld for one in found.judgements if one.withheld]
    return data | {
        "groups": [one._asdict() for one in found.groups],
        "withheld": found.withheld.reason if found.withheld else next(iter(reasons), None),
    }


def forecast_as_data(ahead: ForecastFindings) -> dict[str, Any]:
    found, fleet, (so_far, by_period) = ahead.found, ahead.forecast.fleet, ahead.tables
    rows = zip(so_far.reset_index().to_dict("records"), by_period.to_dict("records"), strict=True)
    periods = [row | {"in_period": own} for row, own in rows]
    return {
        **{key: periods[-1][key] for key in ("horizon", "expected", "lower", "upper")},
        "level": ahead.forecast.level,
        "time_unit": found.labels.time_unit,
        "n_units": fleet.count.sum(),
        "n_to_ship": fleet.count[fleet.age < 0].sum(),
        "usage": usage_as_data(found.usage),
        "size": found.inner.size,
        "periods": periods,
        "models": [
            {"model": name or found.inner.fit.describe(), **one.cumulative.to_dict("records")[-1]}
            for name, one in ahead.by_model.items()
        ],
        "withheld": found.withheld and found.withheld.reason,
    }
