"""What lasts for all of a driver's time in an allocation, whichever level it works on."""

from orchestrator.campaign.attempts.idle_time import IdleLog
from orchestrator.driver.batch.session import Session
from orchestrator.driver.executors.allocation.countdown import Countdown
from orchestrator.driver.executors.allocation.leftovers import stop_orphans
from orchestrator.steps.node import CLEANUP_SECONDS
from orchestrator.steps.own_job import OwnJob
from orchestrator.steps.places import Node


class AllocationState:
    def __init__(self, session: Session, job: OwnJob, nodes: list[Node]) -> None:
        profile = session.manifest.profile
        self.job = job
        self.nodes = nodes
        self.has_finished_an_attempt = False
        self.countdown = Countdown(job.clock, profile.checkpoint_time)
        session.stack.enter_context(self.countdown.running(profile.poll_interval))
        # A killed driver may have worked on another level than this driver begins with.
        for folder in (session.folder, *session.folder.level_folders()):
            stop_orphans(folder, profile, job, self.countdown.grace + CLEANUP_SECONDS)
        cores = sum(node.cores for node in nodes)
        gpus = sum(node.gpus for node in nodes)
        self.idle = IdleLog(session.folder, cores, gpus)
        session.stack.callback(self.idle.write)
