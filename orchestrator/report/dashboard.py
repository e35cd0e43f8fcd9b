"""Adds the Campaign page to Dask's dashboard."""

import functools
import re
from collections.abc import Callable
from typing import Any

from bokeh.document import Document
from distributed.dashboard.components.scheduler import env
from distributed.dashboard.core import BokehApplication
from distributed.dashboard.scheduler import template_variables
from distributed.diagnostics.task_stream import TaskStreamPlugin
from tornado.httputil import HTTPHeaders
from tornado.web import OutputTransform

from orchestrator.campaign.fs.paths import Folder


def add_campaign_page(scheduler: Any, folder: Folder, prefix: str) -> None:
    variables = template_variables(scheduler)
    variables["pages"].insert(0, "campaign")  # the navigation bar of all pages shares this list

    @functools.cache
    def page_maker() -> Callable[[Document], object]:
        """The page is imported at the first visit, since the import would delay the first job."""
        from orchestrator.report.panels.campaign_page import CampaignPage
        from orchestrator.report.panels.observer import Observer

        return functools.partial(CampaignPage, observer=Observer(folder))

    def build(_: Any, extra: dict[str, Any], document: Document) -> None:
        document.title, document.template = "Dask: Campaign", env.get_template("simple.html")
        document.template_variables.update(extra)
        page_maker()(document)

    def mount() -> None:
        application = BokehApplication({"/campaign": build}, scheduler, prefix, variables)
        scheduler.http_application.add_application(application)
        application.initialize(scheduler.loop)
        application.start()
        scheduler.http_application.add_transform(_Offline)
        # Without this plugin, Dask records its task stream only from the first visit on.
        scheduler.add_plugin(TaskStreamPlugin(scheduler), idempotent=True)

    scheduler.loop.add_callback(mount)


class _Offline(OutputTransform):
    """Dask's Info pages load a style sheet from the internet. This puts ours in its place."""

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        if finishing and headers.get("Content-Type", "").startswith("text/html"):
            style = (
                b"<style>body { font-family: sans-serif } td, th, .button { padding: 6px }</style>"
            )
            chunk = re.sub(rb'<link rel="stylesheet" href="https://[^>]*>', style, chunk)
            headers["Content-Length"] = str(len(chunk))
        return status_code, headers, chunk
