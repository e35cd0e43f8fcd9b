"""The arguments that several commands take, and the objects that they name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from orchestrator.campaign.fs.paths import Folder
    from orchestrator.study.profile import Profile
    from orchestrator.study.study import Study

StudyName = Annotated[str, typer.Argument(help="A study file, or a bundled job's name.")]
CampaignPath = Annotated[Path, typer.Argument(help="A campaign's folder.")]
PROFILE = typer.Option(help="A profile file, or a bundled profile's name.")
ProfileName = Annotated[str, PROFILE]
Out = Annotated[Path | None, typer.Option(help="The campaign's folder; by default runs/NAME.")]
Samples = Annotated[int | None, typer.Option(help="How many samples in all.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", help="dotted.key=value for the study, or profile.KEY=value."),
]


def open_folder(path: Path) -> "Folder":
    from orchestrator.api import Campaign

    return Campaign.open(path).folder


def load(
    study: str, profile: str, samples: int | None, settings: list[str] | None
) -> tuple["Study", "Profile"]:
    from orchestrator.study.loading import parse_setting
    from orchestrator.study.profile import Profile
    from orchestrator.study.study import Study

    for_study = dict(map(parse_setting, settings or ()))
    keys = [key for key in for_study if key.startswith("profile.")]
    for_profile = {key.removeprefix("profile."): for_study.pop(key) for key in keys}
    if samples is not None:
        for_study["samples"] = samples
    return Study.load(study, for_study), Profile.load(profile, for_profile)
