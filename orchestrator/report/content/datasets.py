"""Splitting a dataset into the results of its outputs."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import xarray

from orchestrator.api import Campaign
from orchestrator.campaign.fs.lock import live_holder
from orchestrator.campaign.store.array_names import array_names
from orchestrator.campaign.store.history import history_of
from orchestrator.campaign.store.opening import read_statistics
from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.report.content.output_result import Result
from orchestrator.status.status import Status

Outcome = TypeVar("Outcome")


def results_of(statistics: xarray.Dataset) -> dict[str, Result]:
    """The results in a store's statistics, of any release."""
    if "summary" not in statistics.attrs:
        return {}
    summaries = history_of(statistics.attrs)[-1].outputs
    arrays = array_names(statistics.attrs, statistics.data_vars)
    results = {}
    for name, summary in summaries.items():
        own = dict(arrays[name])
        if f"{name}_points" in summaries:  # `NAME_points_std` then belongs to that output
            own.pop("points_std", None)
        results[name] = Result(statistics, name, summary.samples or 0, own)
    return results


def predicted_results(prediction: xarray.Dataset) -> dict[str, Result]:
    """The results in the dataset of `Campaign.predict(values, error=True)`."""
    return {
        name: Result(
            prediction,
            name,
            prediction.attrs["samples"][name],
            {"prediction": arrays["value"], "prediction_error": arrays["error"]},
        )
        for name, arrays in prediction.attrs["arrays"].items()
    }


def compared_results(comparison: xarray.Dataset) -> dict[str, Result]:
    """The results in the dataset of a comparison of two designs."""
    return {
        name: Result(comparison, name, comparison.attrs["samples"][name], arrays)
        for name, arrays in comparison.attrs["arrays"].items()
    }


def named_results(results: Mapping[str, Result], names: Iterable[str] | None) -> list[Result]:
    """The results that the user named, or all of them if there are no names."""
    for name in names or ():
        if name not in results:
            raise InputError(f"there are no results for {name!r}. {suggestion(name, results)}")
    return [results[name] for name in dict.fromkeys(names or results)]


def with_one_refresh(
    campaign: Campaign, use: Callable[[Status, xarray.Dataset], Outcome]
) -> Outcome:
    """Call `use` with a status and statistics of the same refresh. The statistics may be empty.

    They are read on demand. Only while a driver runs are they loaded first, since it would
    publish the next refresh before `use` has ended.
    """
    folder = campaign.folder
    status = campaign.status()
    if not status.statistics_samples:
        return use(status, xarray.Dataset())
    if live_holder(folder):
        return use(*read_statistics(folder, lambda lazy: (campaign.status(), lazy.load())))
    return read_statistics(folder, lambda lazy: use(campaign.status(), lazy))
