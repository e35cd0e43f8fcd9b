"""The former home of three commands, until its last users have moved."""

from orchestrator.commands.analyze import analyze
from orchestrator.commands.clean import clean
from orchestrator.commands.exclude import exclude

__all__ = ["analyze", "clean", "exclude"]
