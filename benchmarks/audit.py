"""Audits the likelihood-ratio bounds and the fits against an independent search.

python benchmarks/audit.py [--tests 300] [--seeds N ...] [--jobs N] [--cache DIR] [KIND ...]

Every test here is simulated. A test fails if the search finds a witness, which is a point inside
the 95% cut whose quantity lies outside skalt's interval, or a higher regular maximum that
``diagnose`` does not report. An interval that raises or runs out of time fails too. Every test
has its B10 at use audited, and half of them a reliability or the mean life as well.
"""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import argparse
import json
import signal
import warnings
import zlib
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import process_time

import numpy as np
from joblib import Parallel, delayed
from scipy import special

import skalt
from benchmarks.audit_designs import KINDS, draw
from benchmarks.audit_models import Q
from benchmarks.audit_search import find_extremes, find_peaks

DROP = special.chdtri(1, 0.05) / 2
OUTSIDE, WIDER = np.log(1.001), np.log(1.01)
HIGHER = 1e-3  # in log-likelihood
FAILURES = ("regular witness", "collapsed witness", "higher maximum", "no interval")
REMARKS = (
    "higher, reported",
    "wider by 1%",
    "open",
    "warns",
    "fit not found",
    "no fit, but a peak",
)


@dataclass
class Result:
    seed: int
    has_estimate: bool = False
    findings: list = field(default_factory=list)  # pairs of a heading and the details
    seconds: dict = field(default_factory=dict)

    @property
    def failures(self):
        return [f"{heading}: {text}" for heading, text in self.findings if heading in FAILURES]

    @contextmanager
    def timing(self, name):
        start = process_time()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + process_time() - start


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in the code under audit swallows it."""


@contextmanager
def time_limit(seconds):
    """Interrupts after this much processor time, where the platform can."""
    if not seconds or not hasattr(signal, "setitimer"):
        yield
        return

    def interrupt(*_):
        raise OutOfTime(f"over {seconds:g} s")

    previous = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def cached(folder, key, compute):
    if folder is None:
        return compute()
    path = Path(folder) / f"{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # An interrupted run must not leave half a file.
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(compute()))
        partial.replace(path)
    return json.loads(path.read_text())


def quantities_of(case, seed):
    """By name: skalt's quantity, and the model's function for it on a log scale."""
    model, chosen = case.model, {"B10": (skalt.Quantile(Q, case.use), case.model.b10)}
    if seed % 4 == 3 and hasattr(model, "mean"):
        chosen["mean life"] = skalt.MeanLife(case.use), model.mean
    elif seed % 2:
        with np.errstate(all="ignore"):
            time = float(f"{np.exp(model.b10(case.truth[None])[0]) / 2:.3g}")
        reliability = skalt.Reliability(time, case.use)
        chosen["-log reliability"] = reliability, lambda P: model.hazard(P, np.log(time))
    return chosen


def search(kind, seed, case, log_likelihood=None, cache=None):
    """The independent peaks, and the extremes inside the cut below ``log_likelihood``, if given."""
    # The checksum keeps a changed design from meeting the former one's results.
    checksum = zlib.crc32(f"{height_at_truth(case):.6f} {case.use}".encode())
    key, model = f"{kind}/{seed}-{checksum:08x}", case.model
    peaks = cached(cache, key, lambda: find_peaks(model, case.truth, np.random.default_rng(seed)))
    if log_likelihood is None:
        return peaks, None
    # Rounded up, so that a witness is inside the true cut as well.
    cut = np.ceil((log_likelihood - DROP) * 1e6) / 1e6
    functions = {name: pair[1] for name, pair in quantities_of(case, seed).items()}
    return peaks, cached(
        cache,
        f"{key}-cut{cut:.6f}",
        lambda: find_extremes(model, functions, peaks, cut, np.random.default_rng(seed)),
    )


def height_at_truth(case):
    with np.errstate(all="ignore"):
        return case.model.log_likelihood(case.truth[None])[0]


@contextmanager
def noting_warnings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def describe(found):
    point = ", ".join(f"{value:.5g}" for value in found["point"])
    return f"log-likelihood {found['log_likelihood']:.4f} at ({point})"


def judge_fit(case, fitted, peaks):
    own, regular = fitted.log_likelihood_, [peak for peak in peaks if peak["regular"]]
    if not any(abs(peak["log_likelihood"] - own) < HIGHER for peak in peaks):
        yield "fit not found", f"the search has no peak at {own:.4f}"
    if regular and regular[0]["log_likelihood"] > own + HIGHER:
        with noting_warnings():
            notes = skalt.diagnose(fitted, case.X, case.y, case.use)
        reported = any("Another maximum" in note and "higher" in note for note in notes)
        heading = "higher, reported" if reported else "higher maximum"
        yield heading, f"{describe(regular[0])}, against {own:.4f}"


def judge_interval(name, interval, extremes):
    ends = np.array([interval.lower, interval.upper], dtype=float)
    if np.isnan(ends).any():
        yield "no interval", f"{name} is {ends}"
        return
    is_reliability = name == "-log reliability"
    bounds = np.log(np.abs(np.log(ends[::-1])) if is_reliability else ends)
    for side, sign, bound in zip(("least", "most"), (-1, 1), bounds, strict=True):
        if sign * bound == np.inf:
            yield "open", f"{name}, {side}"
            continue
        excesses = []
        for label, found in extremes[side].items():
            value = found["value"]
            excesses.append(sign * (value - bound))
            # A reliability next to 0 or 1 has too few digits to be held to 0.1% of its log.
            rounding = is_reliability and abs(np.exp(-np.exp([value, bound])) @ [1, -1]) < 1e-14
            if excesses[-1] > OUTSIDE and not rounding:
                values = f"{name} {np.exp(value):.6g} is beyond the bound {np.exp(bound):.6g}"
                yield f"{label} witness", f"{values}; {describe(found)}"
        if excesses and max(excesses) < -WIDER:
            reached = np.exp(bound + sign * max(excesses))
            yield "wider by 1%", f"{name} has the bound {np.exp(bound):.6g} for {reached:.6g}"


def audit(kind, seed, *, case=None, cache=None, limit=None, search_only=False):
    """Audit one test: ``case`` if given, and otherwise the one that this kind and seed draw."""
    case, result = case or draw(kind, seed), Result(seed)
    try:
        with noting_warnings(), result.timing("fit"):
            fitted = case.estimator.fit(case.X, case.y)
    except skalt.NotEstimableError:
        return result
    if not getattr(fitted, "converged_", True):
        with result.timing("search"):
            peaks = search(kind, seed, case, cache=cache)[0]
        regular = [peak for peak in peaks if peak["regular"]]
        result.findings += [("no fit, but a peak", describe(peak)) for peak in regular[:1]]
        return result
    result.has_estimate = True
    with result.timing("search"):
        peaks, extremes = search(kind, seed, case, fitted.log_likelihood_, cache)
    result.findings += judge_fit(case, fitted, peaks)
    for name, (quantity, _) in ({} if search_only else quantities_of(case, seed)).items():
        try:
            with noting_warnings() as caught, result.timing(name), time_limit(limit):
                interval = skalt.confidence_interval(
                    fitted, case.X, case.y, quantity, "likelihood_ratio"
                )
        except (Exception, OutOfTime) as error:
            result.findings.append(("no interval", f"{name}: {error!r}"))
            continue
        result.findings += [("warns", f"{name}: {one.message}") for one in caught]
        with np.errstate(all="ignore"):
            result.findings += judge_interval(name, interval, extremes[name])
    return result


def audit_kind(kind, n_tests, seeds, jobs, **options):
    """The results for these seeds, or for 0, 1, 2 and on until ``n_tests`` have an estimate."""

    def run(seeds):
        return Parallel(jobs)(delayed(audit)(kind, seed, **options) for seed in seeds)

    if seeds:
        return run(seeds)
    results = []
    while missing := n_tests - sum(result.has_estimate for result in results):
        results += run(range(len(results), len(results) + missing))
    return results


def table_row(kind, results):
    tests = [result for result in results if result.has_estimate]
    counts = Counter(heading for result in results for heading in dict(result.findings))
    cells = [kind, f"{len(tests)} of {len(results)}", sum(bool(one.failures) for one in tests)]
    cells += [counts[heading] for heading in FAILURES + REMARKS]
    for name in ("B10", "fit"):
        seconds = [test.seconds[name] for test in tests if name in test.seconds]
        cells.append(f"{np.median(seconds):.3f}, {max(seconds):.2f}" if seconds else "")
    return [*cells, f"{sum(result.seconds.get('search', 0) for result in results):.0f}"]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(KINDS)}; by default all")
    add("--tests", type=int, default=300, help="tests with an estimate, of each kind")
    add("--seeds", type=int, nargs="+", help="run only these tests, and list their remarks too")
    add("--jobs", type=int, default=1)
    add("--cache", metavar="DIR", help="keeps the search's results; empty it if the search changes")
    add(
        "--limit", type=float, default=12, help="processor seconds for one interval; 0 for no limit"
    )
    add("--search-only", action="store_true", help="fill the cache, and audit only the fits")
    add("--verbose", action="store_true", help="list the remarks as well as the failures")
    options = vars(parser.parse_args())
    kinds, n_tests = options.pop("kinds") or [*KINDS], options.pop("tests")
    if unknown := set(kinds) - set(KINDS):
        parser.error(f"unknown kinds {sorted(unknown)}; choose from {', '.join(KINDS)}")
    if n_tests < 1:
        parser.error("--tests must be at least 1")
    listed = FAILURES + REMARKS if options.pop("verbose") or options["seeds"] else FAILURES

    headings = ["kind", "with an estimate", "fail", *FAILURES, *REMARKS]
    headings += ["B10 interval, s (median, worst)", "fit, s (median, worst)", "search in all, s"]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|", flush=True)
    lines, failed = [], False
    for kind in kinds:
        results = audit_kind(kind, n_tests, **options)
        print("|", " | ".join(map(str, table_row(kind, results))), "|", flush=True)
        if seeds := [str(result.seed) for result in results if result.failures]:
            failed = True
            lines.append(f"\nFailed: {kind} --seeds {' '.join(seeds)}\n")
        for result in results:
            lines += [
                f"- {kind} {result.seed}, {heading}: {text}"
                for heading, text in result.findings
                if heading in listed
            ]
    print("", *lines, sep="\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
