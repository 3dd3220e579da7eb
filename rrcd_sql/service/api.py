"""The routes. A client names a source and sets numbers; it can pass no path, URL or SQL."""

from collections.abc import Awaitable, Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from rrcd_sql.catalog.queue import Queue, QueueFullError
from rrcd_sql.catalog.store import LARGEST_ID, CatalogError, NotFoundError, StateError
from rrcd_sql.catalog.summary import RunSummary
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError, suggest
from rrcd_sql.model.effect import EffectRecord
from rrcd_sql.model.notation import read_column
from rrcd_sql.model.record import Record
from rrcd_sql.model.settings import Settings
from rrcd_sql.report import html_report
from rrcd_sql.report.stored import read_record
from rrcd_sql.service.effects import Answerer, BusyError, EffectRequest, UnansweredError
from rrcd_sql.service.guards import Access, Guard, refuse
from rrcd_sql.service.messages import Limits, Refusal, RunRequest, SourceSchema, SourceSummary
from rrcd_sql.service.offers import Offer

PAGE = Path(__file__).with_name("page")
STATUSES = {
    NotFoundError: 404,
    StateError: 409,
    QueueFullError: 429,
    BusyError: 429,
    CatalogError: 503,
    UnansweredError: 503,
}
PAGE_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
# A report quotes the data. In a sandbox it could not call the API even if that data held a script.
REPORT_POLICY = (
    "sandbox allow-scripts; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'; frame-ancestors 'none'"
)


def create_app(
    offers: Mapping[str, Offer],
    queue: Queue,
    access: Access,
    hops: int,
    share: Resources | None = None,
) -> FastAPI:
    # FastAPI's pages of documentation load their scripts from the internet.
    app = FastAPI(title="rrcd", version=version("rrcd-sql"), docs_url=None, redoc_url=None)
    app.include_router(
        _routes(offers, queue, hops, Answerer(share or Resources.of(threads=1))),
        prefix="/api",
        responses={"4XX": {"model": Refusal}},
        # This only tells OpenAPI of the token. The guard checks it.
        dependencies=[Depends(HTTPBearer(auto_error=False))] if access.token else [],
        generate_unique_id_function=lambda route: route.name,
    )
    app.get("/", include_in_schema=False)(lambda: FileResponse(PAGE / "index.html"))
    app.mount("/page", StaticFiles(directory=PAGE))
    app.exception_handler(RrcdError)(_explain)
    app.exception_handler(RequestValidationError)(_explain_invalid)
    app.middleware("http")(_add_browser_rules)
    app.add_middleware(Guard, access)
    return app


def _routes(offers: Mapping[str, Offer], queue: Queue, hops: int, answerer: Answerer) -> APIRouter:
    api = APIRouter()

    def offered(name: str) -> Offer:
        if name not in offers:
            raise NotFoundError("No source of this name is served.", suggest(name, offers))
        return offers[name]

    @api.get("/limits")
    def get_limits() -> Limits:
        """What the operator allows."""
        return Limits(max_hops=hops, max_queue=queue.capacity)

    @api.get("/sources")
    def list_sources() -> list[SourceSummary]:
        return [SourceSummary.of(name, offer) for name, offer in offers.items()]

    @api.get("/sources/{name}/schema")
    def get_schema(name: str) -> SourceSchema:
        return SourceSchema.of(offered(name))

    @api.post("/runs", status_code=202)
    def start_run(request: RunRequest, response: Response) -> RunSummary:
        """Put a run in the queue. Follow it at the address in the Location header."""
        schema = offered(request.source).schema
        chosen = request.model_dump(exclude={"source"}, exclude_none=True)
        if request.target:
            chosen["target"] = sorted({str(read_column(text, schema)) for text in request.target})
        if hops < Settings.max_hops:
            chosen.setdefault("max_hops", hops)
        if chosen.get("max_hops", 0) > hops:
            raise RrcdError(f"This server allows {hops} hops at most.", "Lower max_hops.")
        run = queue.add(request.source, Settings.of(**chosen).to_dict())
        response.headers["Location"] = f"/api/runs/{run.id}"
        return run

    @api.get("/runs")
    def list_runs(
        limit: Annotated[int, Query(ge=1, le=1000)] = 50,
        before: Annotated[int | None, Query(ge=1, le=LARGEST_ID)] = None,
    ) -> list[RunSummary]:
        """The newest first. For the next page, pass the last one's id as `before`."""
        return queue.runs(limit, before)

    @api.get("/runs/{run_id}")
    def get_run(run_id: int) -> RunSummary:
        return queue.run(run_id)

    @api.post("/runs/{run_id}/cancel")
    def cancel_run(run_id: int) -> RunSummary:
        """Stop a queued or running run for good."""
        return queue.cancel(run_id)

    @api.get("/runs/{run_id}/result")
    def get_result(run_id: int) -> Record:
        """The JSON that `rrcd discover --json` writes."""
        return read_record(queue.result(run_id))

    @api.get("/runs/{run_id}/report", response_class=HTMLResponse)
    def get_report(run_id: int) -> HTMLResponse:
        """The page that `rrcd discover --report` writes."""
        report = html_report(read_record(queue.result(run_id)))
        return HTMLResponse(report, headers={"Content-Security-Policy": REPORT_POLICY})

    @api.post("/runs/{run_id}/effects")
    def get_effect(run_id: int, request: EffectRequest) -> EffectRecord:
        """What `rrcd effect --json` writes, from this run's model and the source as it is now."""
        return answerer.answer(offered(queue.run(run_id).source), queue.result(run_id), request)

    return api


def _explain(request: Request, error: RrcdError) -> Response:
    return refuse(STATUSES.get(type(error), 422), str(error))


def _explain_invalid(request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    place = first["loc"][-1]
    if first["type"] == "json_invalid" or place == "body":
        return refuse(422, "Send a JSON object, with `Content-Type: application/json`.")
    if first["type"] == "extra_forbidden":
        asked = EffectRequest if request.url.path.endswith("/effects") else RunRequest
        known = ", ".join(asked.model_fields)
        return refuse(422, f"There is no setting {place!r}. Choose from {known}.")
    return refuse(422, f"{place}: {first['msg']}.")


async def _add_browser_rules(
    request: Request, answer: Callable[[Request], Awaitable[Response]]
) -> Response:
    response = await answer(request)
    response.headers.setdefault("Content-Security-Policy", PAGE_POLICY)
    response.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"})
    return response
