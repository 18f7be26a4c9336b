"""A coverage study on a local Dask cluster of one worker process, and of two.

python benchmarks/dask_study.py
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from functools import partial

import dask
import joblib
from distributed import Client, LocalCluster
from workloads import B10, TRUTH, best_of_turns, duration, timer

import skalt

TRIMMING = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"


def study(n_samples):
    design = TRUTH, [100, 125, 150], skalt.TypeI(600), B10
    return skalt.simulation_study(*design, count=10, n_samples=n_samples, random_state=0, n_jobs=-1)


def timed():
    """The best of three times, and the study."""
    study(20_000)  # so that every worker has imported skalt
    return best_of_turns({"study": timer(partial(study, 500_000))}, 3)["study"]


def on_cluster(n_workers):
    """With one worker, joblib does the work in this process."""
    cluster = LocalCluster(n_workers=n_workers, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        return timed()


def main():
    with dask.config.set({TRIMMING: None}):
        runs = {"one worker": on_cluster(1), "two": on_cluster(2)}
    runs["joblib's own processes"] = timed()
    # This comes last, since Dask leaves its setting in the environment.
    runs["two, with Dask's trimming of memory"] = on_cluster(2)
    alone, table = runs["one worker"]
    for name, (seconds, found) in runs.items():
        same = "the same" if found.equals(table) else "DIFFERENT"
        print(f"{name}: {duration(seconds)}, {alone / seconds:.2f} times as fast; {same} results")


if __name__ == "__main__":
    main()
