"""The jobs that may come after an answer, with their forms filled in as far as it can."""

from collections.abc import Mapping
from typing import Any

from skalt.app.entries import Entries, asked_for, entries_of
from skalt.app.forms import FORMS, Form

# What a job takes over from the one before, beside the way to read the file.
_CARRIED = ("use", "require", "time_unit", "mission", "use_mix", "size", "threshold", "retention")
_OF_A_DEMONSTRATION = (
    "activation_energy",
    "coef",
    "law",
    "shape",
    "distribution",
    "mechanism",
    "level",
)


def following(
    done: Form, entries: Entries, keys: Mapping[str, Any]
) -> dict[str, tuple[Form, Entries]]:
    """By the reason for each. ``keys`` are what the job made of its ``entries``."""
    was_a_plan, found = done.job == "plan" or "file" not in keys, {}
    has_readings = "threshold" in keys or "retention" in keys
    for slug, reason in done.leads_to.items():
        form = FORMS[slug]
        if (form is done and not was_a_plan) or (has_readings and slug in ("plan", "compare")):
            continue
        names = _shared(done, form)
        if was_a_plan:  # its results are still to come, in a file whose columns are not known
            carried = entries_of(form.job, {name: keys.get(name) for name in names}, {})
            for name in {"mission", "use_mix"} & keys.keys():
                carried[name] = entries[name]
            if (n_looks := keys.get("looks", "1")) != "1":
                carried["look"] = f"{n_looks if 'file' in keys else 1}/{n_looks}"
        else:
            kept = {*names, "file", "role", "seen"}
            carried = Entries(
                [one for one in entries.items(multi=True) if one[0].partition(".")[0] in kept]
            )
        found[reason] = form, carried
    return found


def _shared(done: Form, form: Form) -> list[str]:
    own, known = asked_for(done.job), asked_for(form.job)
    # One name may mean two things: a procedure's "upper" is a limit, and a life test's is a column.
    names = [
        one for one in known if one in own and own[one].is_for_reading and known[one].is_for_reading
    ]
    names += _CARRIED + (
        _OF_A_DEMONSTRATION if form is done else ("level",) if done.job == "plan" else ()
    )
    # A forecast is for the survivors, at their own stresses, until it is given a fleet.
    unwanted = ("use", "mission", "use_mix") if form.job == "forecast" else ()
    return [name for name in names if name in known and name not in unwanted]
