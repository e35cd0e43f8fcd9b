"""The MPI ranks that share one flow. A single rank needs no MPI."""

import ctypes
import os
from typing import Any

import numpy as np

from orchestrator.common.errors import InputError, missing_extra
from orchestrator.flow.device import Device, Field

# A launcher's own variable comes first. Under mpiexec, Slurm's variable counts helper processes.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")


class Communicator:
    """The ranks own slabs along x, in order. All ranks must call each method together."""

    def __init__(self, mpi: Any = None) -> None:
        self._mpi = mpi
        self._world: Any = mpi and mpi.COMM_WORLD
        self.rank: int = self._world.rank if mpi else 0
        self.size: int = self._world.size if mpi else 1
        self.local_rank: int = self._world.Split_type(mpi.COMM_TYPE_SHARED).rank if mpi else 0
        self._cuda_aware = bool(mpi) and _is_cuda_aware(mpi)

    def collect(self, values: Any) -> Field:
        """The numbers of all ranks, one row each. Their sum has the same bits on every rank."""
        own = np.array(values, dtype=np.float64, ndmin=1)
        if self.size == 1:
            return own[np.newaxis]
        rows = np.empty((self.size, own.size))
        self._wait([self._world.Iallgather(own, rows)])
        return rows

    def exchange(self, device: Device, sides: list[tuple[int, Field, Field]]) -> None:
        """For each (rank, outgoing, incoming), swap contiguous parts of fields with that rank."""
        staged = device.name == "gpu" and not self._cuda_aware
        device.synchronize()
        requests: list[Any] = []
        buffers: list[tuple[Field, Field, Any]] = []
        for rank, outgoing, incoming in sides:
            sent = device.to_host(outgoing) if staged else outgoing
            received = np.empty(incoming.shape, incoming.dtype) if staged else incoming
            requests += [self._world.Irecv(received, rank), self._world.Isend(sent, rank)]
            buffers.append((sent, received, incoming))
        self._wait(requests)
        if staged:
            for _, received, incoming in buffers:
                incoming.set(received)

    def gather(self, slab: Field, layers: list[int], everywhere: bool = False) -> Field:
        """Join the ranks' slabs, which have `layers` layers, on rank 0 or else `everywhere`."""
        if self.size == 1:
            return slab
        slab, receiving = np.ascontiguousarray(slab), everywhere or self.rank == 0
        whole = np.empty((sum(layers) if receiving else 0, *slab.shape[1:]), slab.dtype)
        counts = [count * int(np.prod(slab.shape[1:])) for count in layers]
        start = self._world.Iallgatherv if everywhere else self._world.Igatherv
        self._wait([start(slab, (whole, counts) if receiving else None)])
        return whole

    def abort(self, exit_code: int) -> None:
        """End all ranks after a fault on this one. The others would wait for it forever."""
        if self.size > 1:
            self._world.Abort(exit_code)

    def _wait(self, requests: list[Any]) -> None:
        # MPI's own wait spins, which starves the other ranks where cores are shared.
        while not self._mpi.Request.Testall(requests):
            os.sched_yield()


def world_communicator() -> Communicator:
    """MPI starts only under a launcher, so a single process works where MPI is absent or broken."""
    size = next((int(os.environ[name]) for name in _SIZES if name in os.environ), None)
    rank = next((int(os.environ[name]) for name in _RANKS if name in os.environ), None)
    if size == 1 or (size is None and rank is None):
        return Communicator()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"several ranks need MPI ({str(error).splitlines()[0]}). {missing_extra('mpi')}, "
            "or `mpich` in place of `mpi` on a machine with no MPI."
        ) from None
    if MPI.COMM_WORLD.size == 1 and (size or rank):
        raise InputError(
            f"the launcher started {size or 'several'} copies, and each thinks it is rank 0 of 1. "
            f"Use the launcher of {MPI.get_vendor()[0]}, which mpi4py has loaded, or give srun "
            "the --mpi option that fits that MPI."
        )
    return Communicator(MPI)


def _is_cuda_aware(mpi: Any) -> bool:
    # A site sets these for its own MPI, even if mpi4py has loaded another one.
    switches = {"CRAY MPICH": "MPICH_GPU_SUPPORT_ENABLED", "MVAPICH": "MV2_USE_CUDA"}
    library = mpi.Get_library_version().upper()
    if any(name in library and os.environ.get(key) == "1" for name, key in switches.items()):
        return True
    query = getattr(ctypes.CDLL(mpi.__file__), "MPIX_Query_cuda_support", None)
    return bool(query and query() == 1)
