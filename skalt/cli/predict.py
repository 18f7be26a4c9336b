"""``skalt predict``."""

import argparse
from dataclasses import replace

from skalt.bounds.methods import method_for
from skalt.cli import inputs, output
from skalt.cli.findings_data import findings_as_data
from skalt.cli.reports import for_command
from skalt.data.stress import NO_STRESS
from skalt.estimators.wrapped import unwrap
from skalt.report.findings import Findings, Questions
from skalt.report.fit_statement import statement_of
from skalt.report.wording import Labels
from skalt.saving.files import load


def run(arguments: argparse.Namespace) -> str:
    model = load(arguments.file)
    inner = unwrap(model)
    if inner.stress_names == (NO_STRESS,):
        inputs.refuse_unused(arguments, ["use"], "to a model with no stress")
        arguments.use = ["0"]
    use = [inputs.model_stresses(arguments.use, inner, "--use")]
    method, notes = method_for(inner.fit, has_data=False), []
    if method.is_large_sample:
        notes.append(
            f"A saved model holds no data, so these are {method.title} bounds, which can be too "
            "hopeful with few failures. For a decision, run 'skalt fit' on the data."
        )
    options = {"method": method.name, "level": arguments.level, "side": arguments.side}
    labels = Labels.of(inner)
    if (factor := inputs.time_factor(labels.time_unit, arguments, notes)) != 1:
        notes.append(f"The model's parameters are for times in {labels.time_unit}.")
    labels = replace(labels, time_unit=arguments.time_unit or labels.time_unit)
    questions = Questions.of(arguments.quantile, arguments.at_time, None)
    findings = Findings(model, None, None, use, labels, options, questions, factor, caught=notes)
    statement = for_command(statement_of(findings), arguments)
    if arguments.json:
        return output.as_json(findings_as_data(findings) | {"warnings": statement.notes})
    return output.statement_as_text(statement)
