import io
import logging

from distributed import SpecCluster

from orchestrator import Profile
from orchestrator.driver.cluster import dask_cluster
from tests.stored_campaign import empty_campaign


def test_dask_stays_quiet_about_connections_that_close_late(tmp_path, monkeypatch):
    close, logger, printed = SpecCluster._close, logging.getLogger("distributed"), io.StringIO()

    async def close_and_complain(cluster):
        await close(cluster)
        logging.getLogger("distributed.batched").warning("Batched Comm Closed")

    monkeypatch.setattr(SpecCluster, "_close", close_and_complain)
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(printed)])
    with dask_cluster(empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)):
        pass
    logger.warning("heard again")
    assert printed.getvalue() == "heard again\n"
