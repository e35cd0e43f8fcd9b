"""Which of an output's maps deserve a picture."""

from collections.abc import Sequence

from orchestrator.campaign.store.history import history_of
from orchestrator.collocation.statistics.maps import most_overshoot
from orchestrator.report.content.color_scales import largest
from orchestrator.report.content.layers import Layer
from orchestrator.report.content.output_result import Entry, Result


def notable_layers(result: Result, kinds: Sequence[str], entries: Sequence[Entry]) -> list[Layer]:
    """The layers of these kinds, sorted by level, or none if they show nothing for `entries`."""
    layers = result.of_kind(*kinds)
    if not layers or not any(_is_notable(result, layers[0], entry) for entry in entries):
        return []
    levels = [layer.level for layer in layers]
    return sorted(layers, key=lambda layer: levels.index(layer.level))


def _is_notable(result: Result, layer: Layer, entry: Entry) -> bool:
    if layer.kind == "coverage":
        values = layer.array.isel(entry.index).values
        return bool(((values > 0) & (values < 1)).any())
    if layer.kind == "overshoot":
        has_warning = bool(history_of(result.dataset.attrs)[-1].outputs[result.name].warnings)
        overshoot = largest(layer.array.isel(entry.index).values)
        return has_warning and overshoot > most_overshoot(result.samples)
    return True
