"""The job "predict"."""

from dataclasses import replace

from skalt._doubts import Doubt, Topic, doubts_into
from skalt.answers.findings import Findings, Questions
from skalt.answers.labels import Labels
from skalt.answers.units import time_factor
from skalt.bounds.methods import method_for
from skalt.data.stress import NO_STRESS
from skalt.data.usage import outer_kind
from skalt.estimators.wrapped import unwrap
from skalt.jobs.as_data import findings_as_data
from skalt.jobs.inputs import columns_of
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.life import PredictRequest
from skalt.jobs.use import TABLES, read_use
from skalt.report.fit_statement import statement_of
from skalt.saving.files import load


def run(request: PredictRequest) -> Outcome:
    notes: list[Doubt] = []
    with doubts_into(notes):
        model = load(request.file)
        inner, use = unwrap(model), [[0.0]]
        if inner.stress_names == (NO_STRESS,):
            request.refuse(["use", *TABLES], "to a model with no stress")
        else:
            unit = request.time_unit or Labels.of(inner).time_unit
            use = [read_use(request, columns_of(inner), unit)]
    method = method_for(inner.fit, has_data=False, is_under_usage=bool(outer_kind(use[0])))
    if method.is_large_sample:
        notes.append(
            Topic.ROUGH_BOUNDS.doubt(
                f"A saved model holds no data, so these are {method.title} bounds, which can be too "
                "hopeful with few failures. For a decision, run 'skalt fit' on the data."
            )
        )
    options = {"method": method.name, "level": request.level, "side": request.side}
    labels = Labels.of(inner)
    if (factor := time_factor(labels.time_unit, request.time_unit, notes)) != 1:
        notes.append(
            Topic.METHOD.doubt(f"The model's parameters are for times in {labels.time_unit}.")
        )
    labels = replace(labels, time_unit=request.time_unit or labels.time_unit)
    questions = Questions.of(request.quantile, request.at_time, None, request.size)
    findings = Findings(inner, None, None, use, labels, options, questions, factor, caught=notes)
    statement = statement_of(findings)
    return Outcome(
        request, lambda _: statement, findings_as_data(findings), "Predicted life", model
    )
