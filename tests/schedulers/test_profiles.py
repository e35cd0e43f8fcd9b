from orchestrator.study.profile import Profile


def test_the_dashboard_token_does_not_make_a_trial_run_again():
    plain, guarded = Profile.load("slurm"), Profile.load("slurm", {"dashboard_token": True})
    assert guarded.trial_identity == plain.trial_identity
    assert Profile.load("slurm", {"queue": "long"}).trial_identity != plain.trial_identity


def test_the_dashboard_token_is_stored_only_when_it_is_used():
    guarded = Profile(scheduler="local", dashboard_token=True)
    assert Profile.model_validate_json(guarded.model_dump_json()).dashboard_token
    assert "dashboard_token" not in Profile(scheduler="local").model_dump_json()
