from orchestrator.driver.resume.levels import reconcile_levels as prepare_coarse

__all__ = ["prepare_coarse"]
