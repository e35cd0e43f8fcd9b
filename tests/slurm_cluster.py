"""A private two-node Slurm on loopback, with GPUs that are scheduled but not real."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser=root
SlurmdUser=root
AuthInfo=socket={home}/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool/%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmi2
SelectType=select/cons_tres
SelectTypeParameters={counted}
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
GresTypes=gpu,nvme
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} {node}
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} {node}
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""
SMALL_NODE = "CPUs=4 RealMemory=8000 Gres=gpu:2"


def missing_programs():
    return [name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)]


def wait_until(condition, what, timeout=120, interval=0.05):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting for {what} after {timeout} s")
        time.sleep(interval)
    return result


class SlurmCluster:
    def __init__(self, home):
        self.home = home
        self.conf = home / "slurm.conf"
        self.environment = {**os.environ, "SLURM_CONF": str(self.conf)}
        self.daemons = {}

    def command(self, *arguments):
        return subprocess.run(
            arguments, env=self.environment, capture_output=True, text=True
        ).stdout

    def start(self, node, gpu, counts_memory):
        home = self.home
        for name in ("state", "spool/n1", "spool/n2"):
            (home / name).mkdir(parents=True)
        (home / "munge.key").touch(mode=0o600)
        (home / "munge.key").write_bytes(os.urandom(1024))
        (home / "gres.conf").write_text(f"NodeName=n[1-2] Name=gpu File=/dev/tty[1-2] {gpu}\n")
        host = socket.gethostname().partition(".")[0]
        counted = "CR_Core_Memory\nDefMemPerCPU=100" if counts_memory else "CR_Core"
        settings = {"host": host, "home": home, "node": node, "counted": counted}
        self.conf.write_text(CONFIGURATION.format(ports=_free_ports(3), **settings))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        self._spawn("munged", "munged", "-F", "--force", f"--socket={home}/munge.sock", *files)
        wait_until((home / "munge.sock").exists, "munged")
        self.start_controller()
        for name in ("n1", "n2"):
            self._spawn(name, "slurmd", "-D", "-N", name)
        wait_until(lambda: self.command("sinfo", "-hNo%t").split() == ["idle"] * 2, "idle nodes")

    def start_controller(self):
        self._spawn("slurmctld", "slurmctld", "-D")
        wait_until(lambda: "UP" in self.command("scontrol", "ping"), "slurmctld")

    def stop_daemon(self, name):
        daemon = self.daemons.pop(name)
        daemon.terminate()
        try:
            daemon.wait(20)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()

    def jobs(self, states="PD,R,CG"):
        """{id: name} of the jobs in these states; "all" includes those that ended lately."""
        lines = self.command("squeue", "-h", f"-t{states}", "-o%i %j").splitlines()
        return dict(line.split(" ", 1) for line in lines)

    def queries(self):
        """How often the queue has been listed."""
        return sum(
            map(int, re.findall(r"REQUEST_JOB_\w*INFO .*?count:(\d+)", self.command("sdiag")))
        )

    def expire(self, job_id):
        """Make a job reach its time limit. Slurm notices within half a minute."""
        self.command("scontrol", "update", f"job={job_id}", "endtime=now+1")

    @contextlib.contextmanager
    def partition(self, name, *settings):
        self.command("scontrol", "create", f"PartitionName={name}", "Nodes=ALL", *settings)
        try:
            yield
        finally:
            self.cancel_all()
            self.command("scontrol", "delete", f"PartitionName={name}")

    def cancel_all(self):
        if "slurmctld" not in self.daemons:
            self.start_controller()
        if jobs := self.jobs():
            self.command("scancel", *jobs)
            wait_until(lambda: not self.jobs(), "an empty queue")

    def _spawn(self, name, *arguments):
        quiet = subprocess.DEVNULL
        self.daemons[name] = subprocess.Popen(
            arguments, env=self.environment, stdin=quiet, stdout=quiet, stderr=quiet
        )


def wrap(program, body, folder, monkeypatch):
    """Put a site's wrapper first on PATH. In `body`, `$real` is the program itself."""
    (folder / "bin").mkdir(exist_ok=True)
    (folder / "bin" / program).write_text(f"#!/bin/bash\nreal={shutil.which(program)}\n{body}\n")
    (folder / "bin" / program).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder / "bin"), prepend=os.pathsep)


@contextlib.contextmanager
def private_slurm(node=SMALL_NODE, gpu="", counts_memory=False):
    """`node` and `gpu` are settings for both nodes, as in slurm.conf and gres.conf."""
    # Not under pytest's tmp_path: the path of a Unix socket must be short.
    with tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True) as home:
        cluster = SlurmCluster(Path(home))
        try:
            cluster.start(node, gpu, counts_memory)
            yield cluster
            cluster.cancel_all()
        finally:
            for name in reversed(list(cluster.daemons)):
                cluster.stop_daemon(name)


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]
