"""For `plan`, until it asks the executor."""

from orchestrator.driver.executors.local import samples_at_once as samples_at_once
