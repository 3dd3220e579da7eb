"""Answer a question on an effect while the client waits, in a process that can be stopped."""

from __future__ import annotations

import multiprocessing
import signal
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

import rrcd_sql
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.effect import Design, EffectRecord
from rrcd_sql.redaction import redacted
from rrcd_sql.service.dispatcher import stop
from rrcd_sql.service.offers import Offer
from rrcd_sql.service.worker import stop_when_told

MOST_SECONDS = 300
MOST_INSTRUMENTS = 20

Value = str | bool | float
Name = Annotated[str, Field(max_length=255)]


class EffectRequest(BaseModel):
    """As the arguments of `rrcd effect`, but for `--where`, which is SQL."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    cause: str = Field(max_length=255, description="The column to change: table.column.")
    outcome: str = Field(max_length=255, description="The column whose mean is wanted.")
    by: float | None = Field(None, description="Add this to the cause.")
    percent: float | None = Field(None, description="Or raise it by this percentage.")
    to: Value | None = Field(None, description="Or set it to this.")
    instead_of: Value | None = Field(None, description="What to compare `to` with.")
    level: Value | None = Field(None, description="If the outcome is a category, what to count.")
    per: str | None = Field(None, max_length=255, description="A category to break it down by.")
    design: Design | None = Field(None, strict=False, description="By default, it is recognised.")
    instrument: list[Name] | None = Field(
        None, max_length=MOST_INSTRUMENTS, description="Columns that move the cause alone."
    )
    threshold: tuple[Name, str | float] | None = Field(
        None, strict=False, description="A column, and the cutoff from which the cause is likelier."
    )


class BusyError(RrcdError):
    pass


class UnansweredError(RrcdError):
    pass


class Answerer:
    """One question at a time, with the resources of one worker."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._turn = threading.Lock()

    def answer(self, offer: Offer, result: dict[str, Any], asked: EffectRequest) -> EffectRecord:
        if not self._turn.acquire(blocking=False):
            raise BusyError("Another effect is being worked out.", "Ask again in a moment.")
        try:
            found = self._in_a_process(offer, result, asked)
        finally:
            self._turn.release()
        if isinstance(found, str):
            raise RrcdError(found)
        return found

    def _in_a_process(self, *job: object) -> EffectRecord | str:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(theirs, self._resources, *job), daemon=True)
        with ours:
            with theirs:
                process.start()
            try:
                if ours.poll(MOST_SECONDS):
                    found: EffectRecord | str = ours.recv()
                    return found
                problem = f"The effect took more than {MOST_SECONDS} seconds."
            except EOFError:
                problem = "The process that worked on the effect died."
            finally:
                stop(process)
        raise UnansweredError(problem, "Ask it of a run with a smaller max_rows.")


def _work(
    pipe: Connection, share: Resources, offer: Offer, result: dict[str, Any], asked: EffectRequest
) -> None:
    stop_when_told()
    found: EffectRecord | str
    try:
        with rrcd_sql.connect(
            offer.source, offer.config, threads=share.threads, memory_limit=share.memory
        ) as database:
            model = rrcd_sql.Result.from_dict(result)
            found = database.effect(**asked.model_dump(), result=model)._record
    except RrcdError as error:
        found = str(error)
    except KeyboardInterrupt:
        return
    except Exception:
        sys.exit(redacted(traceback.format_exc()))
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pipe.send(found)
