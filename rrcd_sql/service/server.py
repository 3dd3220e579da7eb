"""Start the service, and stop it cleanly."""

from __future__ import annotations

import logging
import socket
from collections.abc import Sequence
from contextlib import suppress

import uvicorn

from rrcd_sql.catalog.queue import Queue
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.settings import Settings
from rrcd_sql.runs import open_catalog
from rrcd_sql.service.api import create_app
from rrcd_sql.service.dispatcher import Dispatcher
from rrcd_sql.service.guards import Access
from rrcd_sql.service.offers import read_offers

logger = logging.getLogger("rrcd_sql")


def serve(
    sources: Sequence[str],
    configs: Sequence[str],
    access: Access,
    *,
    port: int,
    max_hops: int,
    max_queue: int,
    workers: int,
    threads: int | None,
    memory_limit: str | None,
) -> None:
    """Serve until Ctrl-C or SIGTERM. `threads` and `memory_limit` are for all workers together."""
    Settings.of(max_hops=max_hops)
    whole = Resources.of(threads, memory_limit)
    share = Resources.of(max(whole.threads // workers, 1), whole.memory // workers)
    with suppress(KeyboardInterrupt), _listen(access.host, port) as listener:
        offers = read_offers(sources, configs, whole)
        labels = {name: offer.label for name, offer in offers.items()}
        with open_catalog(apart_from=list(labels.values())) as catalog:
            queue = Queue(catalog, labels, max_queue)
            app = create_app(offers, queue, access, max_hops, share)
            config = uvicorn.Config(
                app, log_level="warning", ws="none", timeout_graceful_shutdown=5
            )
            with Dispatcher(queue, offers, workers, share):
                logger.info("Serving %s at %s", ", ".join(offers), _url(listener))
                uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise RrcdError(
            f"Cannot listen on {host}, port {port}: {reason}.", "Choose another --port or --host."
        ) from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
