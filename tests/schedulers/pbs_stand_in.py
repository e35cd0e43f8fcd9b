"""`qsub`, `qstat`, `qselect`, `qdel` and `pbsdsh` for tests: they run jobs and answer like OpenPBS.

Called as `pbs_stand_in.py HOME PROGRAM ARGUMENTS`. HOME has the server's settings and its jobs.
"""

import contextlib
import fcntl
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

DEFAULTS = {"history": True, "torque": False, "down": False, "max_queued": 99, "held": False}
DEFAULTS |= {"max_walltime": "99:00:00", "enabled": True, "mom_down": False, "failed_starts": 0}
KILL_DELAY = 60  # a job that ends sooner does not wait for this
CHUNKS_ON_A_HOST = 2  # of one job
BARE = {"PATH": "/usr/bin:/bin", "HOME": os.environ["HOME"], "OMP_NUM_THREADS": "4"}


class Server:
    def __init__(self, home):
        self.home = Path(home)

    def install(self):
        self.home.mkdir()
        self.configure(**DEFAULTS)
        for program in ("qsub", "qstat", "qselect", "qdel", "pbsdsh"):
            command = shlex.join([sys.executable, "-IS", __file__, str(self.home), program])
            (self.home / program).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            (self.home / program).chmod(0o755)

    def configure(self, **settings):
        self._write("settings", self._read("settings") | settings)

    def jobs(self):
        return {file.stem: self._read(file.name) for file in self.home.glob("[0-9]*.job")}

    def live_jobs(self):
        return {id: job for id, job in self.jobs().items() if job["job_state"] in "QRH"}

    def expire(self, id):
        """End a job as at its time limit. No clock is used, so load does not matter."""
        (self.home / f"{id}.expired").touch()

    def age(self, id, used):
        self._write(f"{id}.job", self.jobs()[id] | {"resources_used.walltime": used})

    def __getitem__(self, setting):
        return self._read("settings")[setting]

    def qsub(self):
        script = sys.stdin.read()
        header = re.match(r"(#.*\n)*", script)[0]
        options = [shlex.split(line) for line in re.findall("^#PBS (.*)", header, re.MULTILINE)]
        limits = dict(value.split("=", 1) for flag, value in reversed(options) if flag == "-l")
        options = dict(options)
        known = {"nodes", "mem", "walltime"} if self["torque"] else {"select", "place", "walltime"}
        if options.get("-q", "workq") != "workq":
            return complain("qsub: Unknown queue", 170)
        if unknown := limits.keys() - known:
            return complain(f"qsub: Unknown resource Resource_List.{unknown.pop()}", 187)
        if not re.fullmatch(r"[\w.+-]{1,230}", options["-N"], re.ASCII):
            return complain("qsub: illegal -N value", 2)
        if limits.get("walltime", "") > self["max_walltime"]:
            return complain("qsub: Job violates queue and/or server resource limits", 188)
        if not self["enabled"]:
            return complain("qsub: Queue is not enabled", 173)
        if len(self.live_jobs()) >= self["max_queued"]:
            if self["torque"]:
                return complain("qsub: Maximum number of jobs already in queue for user", 194)
            return complain("qsub: would exceed complex's per-user limit", 38)
        id = f"{len(self.jobs()) + 1}.pbshost"
        (self.home / f"{id}.sh").write_text(script)
        job = {"Job_Name": options["-N"], "job_state": "Q"}
        self._write(f"{id}.job", job | {f"Resource_List.{k}": v for k, v in limits.items()})
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command = [sys.executable, "-IS", __file__, self.home, "mom", id]
        subprocess.Popen(command, start_new_session=True, **quiet)
        print(id)
        return 0

    def mom(self, id):
        job, deleted = self.jobs()[id], (self.home / f"{id}.deleted").exists
        shape = job.get("Resource_List.select") or job["Resource_List.nodes"]
        is_huge = int(re.search(r"(?:ncpus|ppn)=(\d+)", shape)[1]) > 4
        reason = (
            "Can Never Run: Insufficient amount of resource: ncpus" if is_huge else "Not Running"
        )
        self._write(f"{id}.job", job | {"comment": reason})
        if is_sick := int(id.partition(".")[0]) <= self["failed_starts"]:
            hold = {"Hold_Types": "s", "comment": "job held, too many failed attempts to run"}
            self._write(f"{id}.job", job | hold | {"job_state": "H"})
        while (is_huge or is_sick or self["held"]) and not deleted():
            time.sleep(0.05)
        if not deleted():
            self._write(f"{id}.job", job | {"job_state": "R"} | self._place(id, job, shape))
            job["exit_status" if self["torque"] else "Exit_status"] = self._run(id, job, deleted)
        self._write(f"{id}.job", job | {"job_state": "C" if self["torque"] else "F"})

    def _place(self, id, job, shape):
        """Writes the node file. GPUs are only counted, as without the cgroups hook."""
        step = CHUNKS_ON_A_HOST if "scatter" not in job.get("Resource_List.place", "") else 1
        kinds = (kind.partition(":")[::2] for kind in shape.split("+"))
        chunks = [chunk for count, chunk in kinds for _ in range(int(count))]
        hosts = [f"host{index // step}" for index in range(len(chunks))]
        ranks = [int((re.findall(r"(?:mpiprocs|ppn)=(\d+)", c) or [1])[0]) for c in chunks]
        lines = (f"{host}.cluster\n" * count for host, count in zip(hosts, ranks, strict=True))
        (self.home / f"{id}.nodes").write_text("".join(lines))
        return {
            "exec_host": "+".join(f"{host}/0" for host in hosts),
            "exec_vnode": "+".join(f"({h}:{c})" for h, c in zip(hosts, chunks, strict=True)),
            "stime": time.ctime(),
        }

    def pbsdsh(self, _, index, *command):
        """Like the real one, it passes on no environment or exit status, and dies of SIGTERM."""
        host = Path(os.environ["PBS_NODEFILE"]).read_text().split()[int(index)].partition(".")[0]
        own = {"PBS_JOBID": os.environ["PBS_JOBID"], "PBS_NODENUM": index, "PBS_HOST": host}
        task = subprocess.Popen(
            command, env=BARE | own, cwd=self.home, umask=0o077, start_new_session=True
        )
        # Some servers track a job by its sessions and others by cgroup, which includes pbsdsh.
        with (self.home / f"{own['PBS_JOBID']}.members").open("a") as members:
            print(task.pid, os.getpid(), file=members)
        task.wait()

    def _signal_all(self, id, session, number):
        """PBS signals every process of a job on every node, and not only the job's script."""
        file = self.home / f"{id}.members"
        members = {session, *map(int, file.read_text().split() if file.exists() else ())}
        for pid in [int(entry.name) for entry in Path("/proc").glob("[0-9]*")]:
            with contextlib.suppress(ProcessLookupError):
                if os.getsid(pid) in members:
                    os.kill(pid, number)

    def _run(self, id, job, deleted):
        expired = (self.home / f"{id}.expired").exists
        environment = BARE | {
            "PBS_HOST": "host0",  # only for tests to read
            "PBS_NODEFILE": str(self.home / f"{id}.nodes"),
            "PBS_JOBID": id,
            "PBS_O_PATH": os.environ["PATH"],
            "PBS_O_WORKDIR": str(Path.cwd()),
        }
        process = subprocess.Popen(
            ["bash", self.home / f"{id}.sh"],
            cwd=self.home,
            env=environment,
            umask=0o077,
            start_new_session=True,
        )
        while process.poll() is None and not deleted() and not expired():
            time.sleep(0.05)
        if process.returncode is not None:
            return process.returncode if process.returncode >= 0 else 128 - process.returncode
        for number in (signal.SIGTERM, signal.SIGKILL):
            self._signal_all(id, process.pid, number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(KILL_DELAY)
        return 271 if deleted() else -11 if self["torque"] else -29

    def qstat(self, *arguments):
        if "-Q" in arguments:
            return self._describe_queue(*arguments[2:])
        code, jobs = 0, self._remembered()
        for id in (word for word in arguments if not word.startswith("-")):
            if "-x" in arguments and not self["history"]:
                complain(f"qstat: PBS is not configured to maintain job history {id}", 0)
            elif id not in jobs:
                code = complain(f"qstat: Unknown Job Id {id}", 153)
            elif jobs[id]["job_state"] == "F" and "-x" not in arguments:
                advice = "use -x or -H to obtain historical job information"
                code = complain(f"qstat: {id} Job has finished, {advice}", 35)
            else:
                lines = (f"    {key} = {value}" for key, value in jobs[id].items())
                wrapped = ("\n\t".join(textwrap.wrap(x, 30, drop_whitespace=False)) for x in lines)
                print(f"Job Id: {id}", *wrapped, "", sep="\n")
        return code

    def _describe_queue(self, queue="workq"):
        if queue != "workq":
            return complain(f"qstat: Unknown queue {queue}", 170)
        print(f"Queue: {queue}\n    resources_max.walltime = {self['max_walltime']}")
        return print(f"    enabled = {self['enabled']}\n    started = True\n")

    def qselect(self, *arguments):
        if "-x" in arguments and not self["history"]:
            return complain("qselect: PBS is not configured to maintain job history", 0)
        for id, job in self._remembered().items():
            if job["Job_Name"] == arguments[-1] and (job["job_state"] != "F" or "-x" in arguments):
                print(id)
        return 0

    def qdel(self, *ids):
        code = 0
        for id in ids:
            if id not in self._remembered():
                code = complain(f"qdel: Unknown Job Id {id}", 153)
            elif id not in self.live_jobs():
                code = complain(f"qdel: Job has finished {id}", 35)
            elif self["mom_down"] and self.jobs()[id]["job_state"] == "R":
                code = complain(f"qdel: Server could not connect to MOM {id}", 222)
            else:
                (self.home / f"{id}.deleted").touch()
        return code

    def _remembered(self):
        return self.jobs() if self["history"] else self.live_jobs()

    def _read(self, name):
        return json.loads((self.home / name).read_text()) if (self.home / name).exists() else {}

    def _write(self, name, table):
        (self.home / f".{name}").write_text(json.dumps(table))
        (self.home / f".{name}").replace(self.home / name)


def complain(words, code):
    print(words, file=sys.stderr)
    return code


def main(home, program, *arguments):
    server = Server(home)
    if program in ("mom", "pbsdsh"):
        return getattr(server, program)(*arguments)
    with (server.home / "calls").open("a") as calls:
        fcntl.flock(calls, fcntl.LOCK_EX)
        print(program, file=calls)
        if server["down"]:
            words = f"Connection refused\n{program}: cannot connect to server pbshost (errno=15010)"
            return complain(words, 255 if program == "qstat" else 162)
        if server["torque"] and "-x" in arguments:
            return print("<Data></Data>")
        return getattr(server, program)(*arguments)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
