"""`ictanet analyze`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ictanet.cli.options import Excerpt, Out, PipelineOptions
from ictanet.cli.printing import plain, progress_bar, say
from ictanet.config.errors import InputError


def analyze(
    paths: Annotated[list[Path], Argument(help="Recordings, folders or BIDS trees.")],
    out: Out,
    excerpt: Excerpt,
    pipeline: PipelineOptions,
    networks: Annotated[bool, Option("--networks", help="Also write every window's network.")] = False,
    report: Annotated[bool, Option("--report", help="Also write report.html.")] = False,
    join: Annotated[bool, Option("--join", help="The files are one stay: analyse them as one run.")] = False,
    force: Annotated[bool, Option("--force", help="Analyse again what is already done.")] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to spread the files over.")
    ] = None,
) -> None:
    """Run recordings through the pipeline at full speed, and write the results."""
    from ictanet.replay.batch.archive import Options, plan_tasks, read_run, run_task, write_summary
    from ictanet.replay.batch.workers import on_cores, on_dask
    from ictanet.replay.files import check_writable
    from ictanet.stream.estimators.machinery.compiled import thread_count

    writer = None
    if report:
        from ictanet.dashboard.reports.recording import write_report

        writer = write_report
    options = Options(pipeline.settings(), excerpt.start, excerpt.stop, excerpt.stream, networks, writer)
    check_writable(out)
    tasks = plan_tasks(paths, out, options, join=join)
    missing, failures = [task for task in tasks if force or not task.is_done()], {}
    if len(missing) < len(tasks):
        say(f"{len(tasks) - len(missing)} of {len(tasks)} already done with these settings; --force does them again.")
    with progress_bar(missing[0].files[0].name if len(missing) == 1 else f"{len(missing)} recordings") as advance:
        if scheduler:
            finished = on_dask(missing, scheduler)
        elif len(missing) > 1:
            finished = on_cores(missing, thread_count())
        else:
            finished = ((task, run_task(task, advance)) for task in missing)
        for count, (task, failure) in enumerate(finished, start=1):
            advance(count / len(missing))
            if failure and len(tasks) == 1:
                raise InputError(failure)
            if failure:
                failures[task.folder] = failure
                print(plain(f"{task.files[0].name}: {failure}"), file=sys.stderr)
                continue
            run = read_run(task.folder)
            alerts = f"{run['alerts']['high']} high and {run['alerts']['medium']} medium alerts"
            say(f"{task.folder}: {run['duration']:g} s, {len(run['channels'])} channels, {alerts}")
            for remark in _remarks(run):
                print(plain(f"  {remark}"), file=sys.stderr)
    if len(tasks) > 1:
        write_summary(out, tasks, failures)
    if failures:
        raise InputError(f"{len(failures)} of {len(tasks)} recordings failed. {out / 'summary.csv'} lists them.")


def _remarks(run: dict[str, Any]) -> list[str]:
    bad = dict.fromkeys(f"{name} ({state})" for name, state, *_ in run["bad_signal"])
    lists = {
        "Left out": [f"{label} ({why})" for label, why in run["excluded"].items()],
        "Bad signal at times": list(bad),
        "Gaps": [f"{start:g}–{end:g} s" for start, end in run["gaps"]],
    }
    shown = [
        f"{title}: {'; '.join(found[:8])}{'; more in run.json' * (len(found) > 8)}."
        for title, found in lists.items()
        if found
    ]
    return [*shown, *(f"Warning: {notice}" for notice in run["notices"])]
