"""The one place that says which resources an attempt at a sample needs."""

from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.samples.states import Work
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study


def needs(study: Study, sample: int, work: Work = Work.SOLVE) -> Resources:
    """Return the resources before any retry has raised them."""
    resources = study.resources
    if work is Work.READ:  # one process reads, and needs no GPU
        return resources.model_copy(update={"nodes": 1, "ranks": 1, "gpus_per_node": 0})
    return resources


def needs_of(study: Study, sample: int, attempt: Attempt) -> Resources:
    """Return the resources with the walltime and the memory that this attempt was given."""
    raised = {"walltime": attempt.walltime, "memory": attempt.memory}
    work = Work.SOLVE if attempt.asks_as_solve else attempt.work
    return needs(study, sample, work).model_copy(update=raised)
