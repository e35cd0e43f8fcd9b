"""The states of a solve and of a reading, and what moves each to the next.

A solve ends in a record. Until then, its ledger tells its state:

    PENDING -> QUEUED -> RUNNING -> record
       ^          |         |
       +----------+---------+      interrupted, or retried
       |          v         v
       +------ given up <---+      no retry left, until `resume --retry-failed`

From then on, each output has a reading or a `MissingReason`, and the solve is not repeated for it:

    UNREAD ---read---> a reading, which may turn out a MISFIT, or DAMAGED
       |       +-----> UNREADABLE    until the output's keys change, which makes it UNREAD
       |       +-----> MISSING       the same; or a retry, until one fails the same way
       |       +-----> GONE          until `resume --solve-again`
    DAMAGED ---read---> a reading, or LOST, which alone is solved again unasked

The sample is DONE when it lacks nothing, and FAILED when no work is left that would change that.
"""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum


class SampleState(StrEnum):
    PENDING = "pending"
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class MissingReason(StrEnum):
    """Why a solved sample is without an output."""

    UNREAD = "not read yet"
    NO_RESULT = "missing result"  # no file, or no finite number
    UNREADABLE = "unreadable"
    MISMATCH = "misfit"  # another shape, mesh or unit than most samples have
    NOT_KEPT = "files not kept"
    DAMAGED = "damaged"
    CORRUPT = "lost"  # damaged, and its files were not kept


class Work(StrEnum):
    """What an attempt is to do."""

    SOLVE = "solve"
    READ = "read"
    SOLVE_AGAIN = "solve again"  # the only work that starts the solver of a sample with a record


@dataclass(frozen=True)
class ResumeOptions:
    """What the user has asked for, beyond what goes without asking."""

    retry_failed: bool = False
    solve_again: bool = False


def work_for_unsolved(given_up: bool, can_be_read: bool) -> Work | None:
    """For a sample with no record. It `can_be_read` if a finished solve has left its files."""
    if can_be_read:
        return Work.READ
    return None if given_up else Work.SOLVE


def work_for_solved(
    missing_reasons: Collection[MissingReason], given_up: bool, options: ResumeOptions
) -> Work | None:
    """For a sample with a record. Reading comes first, since it may make a solve needless."""
    if given_up:
        return None
    if MissingReason.UNREAD in missing_reasons or MissingReason.DAMAGED in missing_reasons:
        return Work.READ
    asked = {
        MissingReason.CORRUPT: True,
        MissingReason.NOT_KEPT: options.solve_again,
        MissingReason.NO_RESULT: options.retry_failed,
    }
    return (
        Work.SOLVE_AGAIN
        if any(asked.get(missing_reason) for missing_reason in missing_reasons)
        else None
    )


def sample_state(*, has_work: bool, is_submitted: bool, is_running: bool) -> SampleState:
    """Of a sample that is not DONE."""
    if is_running:
        return SampleState.RUNNING
    if is_submitted:
        return SampleState.QUEUED
    return SampleState.PENDING if has_work else SampleState.FAILED
