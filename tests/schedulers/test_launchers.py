import pytest

from orchestrator import InputError, Profile
from orchestrator.sample.launch import local_launcher
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.launcher import Placement
from orchestrator.study.resources import Resources

HYBRID = Resources(nodes=2, ranks=4, threads=3, gpus_per_node=2)


def launcher_of(name, launcher, resources=HYBRID):
    return scheduler_for(Profile.load(name, {"launcher": launcher})).launcher(resources)


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ("srun --mpi=pmix", "srun --cpus-per-task=3 --mpi=pmix"),
        ("/opt/bin/srun ./bind.sh", "/opt/bin/srun --cpus-per-task=3 ./bind.sh"),
        ("srun -c 6", "srun -c 6"),
        ("srun --ntasks=12", "srun --ntasks=12"),
        ("mpirun", "mpirun"),
    ],
)
def test_srun_keeps_the_threads_of_a_rank_unless_the_user_sets_the_layout(given, used):
    assert launcher_of("slurm", given) == used


@pytest.mark.parametrize("name", ["slurm", "pbs", "torque"])
def test_a_template_sees_the_samples_size(name):
    template = "run {{ nodes }} {{ ranks }} {{ ranks_per_node }} {{ threads }} {{ gpus_per_node }}"
    assert launcher_of(name, template) == "run 2 4 2 3 2"
    assert local_launcher(Profile(scheduler="local", launcher=template), HYBRID) == "run 2 4 2 3 2"


def test_a_template_sees_the_samples_place_in_a_shared_job():
    profile = Profile(scheduler="pbs", launcher="run {{ hosts }} {{ cores }} {{ gpus }}")
    placement = Placement(("n7",), (8, 9, 10, 11, 12), ("2", "3"))
    assert profile.launcher_for(Resources(ranks=2, threads=2), placement) == "run n7 8,9:10,11 2,3"


def test_the_cray_profile_gives_pals_the_whole_layout():
    profile = Profile.load("pbs-cray")
    assert profile.launcher_for(HYBRID) == "mpiexec -n 4 --ppn 2 --depth 3 --cpu-bind depth"
    shared = profile.launcher_for(Resources(ranks=2), Placement(("n1",), (4, 5)))
    assert shared == "mpiexec -n 2 --ppn 2 --depth 1 --cpu-bind list:4:5"


@pytest.mark.parametrize(
    "text",
    ["mpirun -n ${#hosts[@]} ${x%y}", "wrap --format '{{.ID}}' {%d}", "wrap --format '{{json .}}'"],
)
def test_a_launchers_own_braces_stay_as_they_are(text):
    assert launcher_of("pbs", text) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [("mpiexec -n {{ rank }}", "no value 'rank'.*ranks"), ("mpiexec -n {{ ranks }", "launcher")],
)
def test_a_faulty_template_is_refused_when_the_profile_is_loaded(text, words):
    with pytest.raises(InputError, match=words):
        Profile.load("pbs", {"launcher": text})
