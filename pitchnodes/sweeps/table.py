"""`sweep`, and the table that it returns."""

import contextlib
import functools
import importlib
import itertools
import pickle
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputWarning, ParameterError
from ..graph import Chain, Graph, Node, Parameter
from ..graph.parameters import VisibleNone
from ..graph.progress import new_bar
from ..jobs import Outcome, run_jobs
from .design import Design, Setting
from .material import Recording, find_recordings, with_references
from .trial import Measure, own_measures, run_trial

_JOBS = Parameter(1, min=1, max=1024)
_JOBS.name = "jobs"
_OWN_COLUMNS = ("recording", "error", "result")
_BAR_DELAY_SECONDS = 1


def sweep(
    what: Node | Chain | Graph,
    sounds: Any,
    grid: Mapping[str, Iterable[Any]],
    *,
    reference: Any = None,
    measure: Measure | None = None,
    sr: float | None = None,
    keep: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> Any:
    """Run a node, chain or graph with every combination of settings on every recording, and measure each run.

    Parameters
    ----------
    what : Node, Chain or Graph
        It is copied, not changed. In a graph, each recording takes the place of the `Input`, or else of the first
        `Source`. What reaches the sinks is measured; nothing is written, played or sent.
    sounds : path, array or (y, sr); a list or dict of them; a folder, or a pattern such as "takes/*.wav"
        Channels are averaged, unless the graph's source picks one. None is the sound of the graph's own source.
    grid : dict of lists
        The values of each parameter. Where several nodes have one name, write ``"NodeName.parameter"``.
        There may be up to 100,000 combinations.
    reference : path, (times, f0), a list with one for each recording, a dict by recording, or a suffix
        The true pitch. A suffix such as ``".csv"`` means the file of that name beside each recording.
    measure : callable
        Takes each run's `Block`, and returns a number or a dict of numbers, which become columns.
    sr : number
        The rate of arrays.
    keep : bool
        Add the column "result", which holds each run's `Block`.
    jobs : int
        Processes that work at once. On macOS and Windows, a script must call this under ``if __name__ == "__main__":``.
    scheduler : str
        The address of a Dask cluster to run on. Its workers must see files under the same absolute paths.
    progress : bool
        Show a bar if the work is long.

    Returns
    -------
    table : pandas.DataFrame
        A row for each setting and recording. Its columns are the grid's keys, "recording", the measures and "error".
        With a reference, the measures are mir_eval's "overall_accuracy", "raw_pitch_accuracy",
        "raw_chroma_accuracy", "voicing_recall" and "voicing_false_alarm". There are always the median of each curve,
        "voiced_fraction" for a pitch, and "speed" in seconds of sound for each second of one thread's work.
        A run that fails has NaN and its cause under "error", and there is a warning. A setting of None is
        an object that equals None and can be given to a node, since pandas drops None itself when it groups.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(220, sr=16000)
    >>> table = pn.sweep(pn.PitchTracker(), (y, 16000), {"lookahead": [0, 0.05]})
    >>> table["median_f0"].round().tolist()
    [220.0, 220.0]
    """
    design, jobs = Design(what), _JOBS.check(jobs)
    settings = design.settings(grid)
    if measure is not None and not callable(measure):
        raise ParameterError(f"measure must be a function that takes a Block, not {measure!r:.60}")
    if sounds is None and design.own_sound is None:
        raise ParameterError("sounds is None, and there is no Source with a sound of its own; give a path")
    recordings = with_references(find_recordings(design.own_sound if sounds is None else sounds, sr), reference)
    if scheduler:
        recordings = [recording.anywhere() for recording in recordings]
    items = list(itertools.product(settings, recordings))
    # A lambda cannot be sent to another process, so the results come here to be measured.
    later = measure if jobs > 1 and not scheduler and not _pickles(measure) else None
    work = functools.partial(run_trial, design, None if later else measure, keep or later is not None)
    outcomes: dict[int, Outcome] = {}
    running = run_jobs(work, items, jobs=jobs, scheduler=scheduler, warm_up=_compile_librosa)
    with contextlib.closing(running):
        for index, outcome in new_bar(running, "Sweep", len(items), disable=not progress, delay=_BAR_DELAY_SECONDS):
            if later and (trial := outcome.value):
                measures = own_measures(later, trial.result)
                measures |= {name: value for name, value in trial.measures.items() if name not in measures}
                outcome = outcome._replace(
                    value=trial._replace(measures=measures, result=trial.result if keep else None)
                )
            outcomes[index] = outcome
    ordered = [outcomes[index] for index in range(len(items))]
    _report(items, ordered)
    return _table(design, items, ordered, keep)


def _compile_librosa() -> None:
    """It compiles as it is imported. If two workers do that at once, its cache crashes whoever reads it later."""
    if "pitchnodes.nodes.feature" in sys.modules:  # a Feature may be among the nodes
        for module in ("librosa.core.audio", "librosa.core.pitch"):
            importlib.import_module(module)


def _pickles(item: Any) -> bool:
    try:
        pickle.dumps(item)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _report(items: list[tuple[Setting, Recording]], outcomes: list[Outcome]) -> None:
    runs = list(zip(items, outcomes, strict=True))
    failures = [f"{recording.name} with {setting}: {o.error}" for (setting, recording), o in runs if o.error]
    if len(failures) == len(items):
        raise ParameterError(f"every run of the sweep failed, as {failures[0]}")
    notices = [f"{recording.name}: {notice}" for (_, recording), outcome in runs for notice in outcome.notices]
    if failures:
        notices.append(f'{len(failures)} of {len(items)} runs failed; see the column "error". First {failures[0]}')
    for notice in dict.fromkeys(notices):
        warnings.warn(notice, InputWarning, stacklevel=3)


def _table(design: Design, items: list[tuple[Setting, Recording]], outcomes: list[Outcome], keep: bool) -> Any:
    import pandas

    trials = [outcome.value for outcome in outcomes]
    keys = list(items[0][0])
    # Runs with a reference have the most measures, and so set their order.
    fullest_first = sorted(filter(None, trials), key=lambda trial: -len(trial.measures))
    measures = list(dict.fromkeys(name for trial in fullest_first for name in trial.measures))
    columns: dict[str, Any] = {}
    for key in keys:
        columns[key] = pandas.Series([VisibleNone() if setting[key] is None else setting[key] for setting, _ in items])
    columns["recording"] = [recording.name for _, recording in items]
    labels = {name: f"measured_{name}" if name in (*keys, *_OWN_COLUMNS) else name for name in measures}
    for name, label in labels.items():
        columns[label] = pandas.Series([trial and trial.measures.get(name) for trial in trials], dtype=float)
    columns["error"] = [outcome.error or "" for outcome in outcomes]
    if keep:
        columns["result"] = pandas.Series([trial and trial.result for trial in trials], dtype=object)
    table = pandas.DataFrame(columns)
    units = {name: unit for trial in fullest_first for name, unit in trial.units.items()}
    units |= {key: design.parameter(key).unit for key in keys}
    table.attrs = {"settings": keys, "measures": list(labels.values()), "units": {k: u for k, u in units.items() if u}}
    return table
