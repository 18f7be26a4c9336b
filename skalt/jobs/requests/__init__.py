"""What each job can be asked. A field of a request is a flag, a key of a job file and a field of a form."""

from collections.abc import Mapping

from skalt.jobs.requests.base import Request
from skalt.jobs.requests.life import (
    AssessRequest,
    CompareRequest,
    DemonstrateRequest,
    FitRequest,
    ForecastRequest,
    PredictRequest,
)
from skalt.jobs.requests.plan import PlanRequest
from skalt.jobs.requests.procedures import LumenRequest, ShelfLifeRequest, ThermalIndexRequest

REQUESTS: Mapping[str, type[Request]] = {
    kind.job: kind
    for kind in (
        AssessRequest,
        FitRequest,
        CompareRequest,
        PredictRequest,
        ForecastRequest,
        DemonstrateRequest,
        PlanRequest,
        ShelfLifeRequest,
        LumenRequest,
        ThermalIndexRequest,
    )
}
