"""When two failures count as the same."""

import re

from orchestrator.campaign.attempts.ledger import Failure

_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")


def signature(failure: Failure) -> str:
    """A text that is equal for failures that differ only in their numbers."""
    return _NUMBER.sub("#", f"{failure.cause}: {failure.message}")
