"""A policy admin system's nightly job: send what has changed, look at the schedule, and renew what has become due.

Usage: nightly.py PORTFOLIO CHANGES.json
It can be run again after any failure. It ends with an error whenever a person is needed.
"""

import datetime
import json
import os
import sys
import time
from pathlib import Path
from typing import TypeVar

from credrate_client import AuthenticatedClient, models
from credrate_client.api.back_tests_and_renewals import (
    create_renewal,
    get_renewal,
    list_renewals,
)
from credrate_client.api.data import send_changes
from credrate_client.api.models_and_fits import list_schedules

T = TypeVar("T")

DAYS_OF_NOTICE = 90

client = AuthenticatedClient(os.environ["CREDRATE_URL"], os.environ["CREDRATE_KEY"], raise_on_unexpected_status=True)


def expect(kind: type[T], answer: object) -> T:
    if not isinstance(answer, kind):
        raise SystemExit(f"Expected {kind.__name__}, and got {answer}")
    return answer


def send(portfolio: str, file: Path) -> datetime.date:
    """Returns the day up to which the book is now known."""
    changes = models.Changes.from_dict(json.loads(file.read_text(encoding="utf-8")))
    applied = expect(models.ChangesApplied, send_changes.sync(portfolio, client=client, body=changes))
    print("The change was already stored." if applied.unchanged else f"Stored revision {applied.revision}.")
    for warning in applied.warnings:
        print(f"{warning.code}: {warning.message}")
    return expect(datetime.date, applied.valued_on)


def check_schedule(portfolio: str) -> None:
    """No renewal goes out while the refits need a person."""
    for schedule in expect(models.PageScheduleStatus, list_schedules.sync(client=client, portfolio=portfolio)).items:
        if schedule.model == "default" and (schedule.state != models.ScheduleState.OK or schedule.stale):
            raise SystemExit(f"Nothing is renewed. {schedule.reason}")


def latest_run(portfolio: str, reference: str) -> models.RenewalSummary | None:
    found = list_renewals.sync(portfolio, client=client, reference=reference)
    return next(iter(expect(models.PageRenewalSummary, found).items), None)


def wait_for_run(portfolio: str, reference: str) -> models.RenewalSummary:
    while True:
        run = expect(models.RenewalSummary, latest_run(portfolio, reference))
        if run.status == models.JobStatus.FAILED:
            raise SystemExit(f"The renewal failed. See /v1/jobs/{run.id}.")
        if run.status == models.JobStatus.SUCCEEDED:
            return run
        time.sleep(1)


def renew(portfolio: str, day: datetime.date) -> None:
    reference = f"night of {day}"
    run = latest_run(portfolio, reference)
    if run is None or run.status == models.JobStatus.FAILED:
        due = models.Due(from_=day + datetime.timedelta(days=1), to=day + datetime.timedelta(days=DAYS_OF_NOTICE))
        request = models.RenewalRequest(due=due, skip_renewed=True, reference=reference)
        expect(models.Job, create_renewal.sync(portfolio, client=client, body=request))

    finished = wait_for_run(portfolio, reference)
    renewal = expect(models.Renewal, get_renewal.sync(finished.id, client=client))
    print(f"Renewed {renewal.priced} for {renewal.premium} {renewal.currency}, and passed over {renewal.skipped}.")
    if renewal.failed:
        raise SystemExit(f"{renewal.failed} could not be priced. See /v1/renewals/{renewal.id}/results.")


def main(portfolio: str, file: str) -> None:
    day = send(portfolio, Path(file))
    check_schedule(portfolio)
    renew(portfolio, day)


if __name__ == "__main__":
    main(*sys.argv[1:])
