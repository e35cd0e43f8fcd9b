"""The states of a solve and of a reading, and what moves each to the next.

A solve ends in a record. Until then, its ledger holds its state:

    PENDING -> QUEUED -> RUNNING -> record
       ^          |         |
       +----------+---------+      interrupted, or retried
       |          v         v
       +------ given up <---+      no retry left, until `resume --retry-failed`

From then on, each output has a reading or a `MissingReason`. Only the user, or a retry after
NO_RESULT, makes the solver run again for it, with one exception:

    UNREAD ---read---> a reading, which may turn out to be a MISMATCH, or DAMAGED
       |       +-----> UNREADABLE    until the output's keys change, which makes it UNREAD
       |       +-----> NO_RESULT     the same; or a retry, until one fails in the same way
       |       +-----> NOT_KEPT      until `resume --solve-again`
    DAMAGED ---read---> a reading, or CORRUPT, which is the exception: it is solved again at once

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
    """Why a solved sample lacks an output. The values are stored, so they never change."""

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
    """The work that a resume does only if the user asks for it."""

    retry_failed: bool = False
    solve_again: bool = False


def work_for_unsolved(given_up: bool, can_be_read: bool) -> Work | None:
    """Return the work for a sample with no record. It `can_be_read` if a solve left its files."""
    if can_be_read:
        return Work.READ
    return None if given_up else Work.SOLVE


def work_for_solved(
    missing_reasons: Collection[MissingReason], given_up: bool, options: ResumeOptions
) -> Work | None:
    """Return the work for a sample with a record. Reading comes first, as it may save a solve."""
    if given_up:
        return None
    if MissingReason.UNREAD in missing_reasons or MissingReason.DAMAGED in missing_reasons:
        return Work.READ
    asked = {MissingReason.CORRUPT}
    if options.solve_again:
        asked.add(MissingReason.NOT_KEPT)
    if options.retry_failed:
        asked.add(MissingReason.NO_RESULT)
    return None if asked.isdisjoint(missing_reasons) else Work.SOLVE_AGAIN


def sample_state(*, has_work: bool, is_submitted: bool, is_running: bool) -> SampleState:
    """Return the state of a sample that is not DONE."""
    if is_running:
        return SampleState.RUNNING
    if is_submitted:
        return SampleState.QUEUED
    return SampleState.PENDING if has_work else SampleState.FAILED
