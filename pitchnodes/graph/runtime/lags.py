"""How far each port can be behind the input: its look-ahead, and what the steps of slower streams on the way add."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

from ..spec import StreamSpec, common_rate
from .align import is_resampled
from .instance import Instance
from .links import Link
from .worker import Worker

Lags = dict[Link, float]  # in seconds; a port that is missing does not depend on what is asked about


def follow(workers: Iterable[Worker], lags: Lags, instances: Mapping[Worker, Instance]) -> None:
    """Add the ports of ``workers``, which are in order, to ``lags``. ``instances`` stand in for the present ones."""
    for worker in workers:
        instance = instances.get(worker, worker.instance)
        links = [link for link in worker.links if link]
        given = [lags.get(link, -math.inf) for link in links]
        found = instance.inner_lags(given)
        if found is None and max(given) > -math.inf:
            grid, *others = filter(None, instance.input_specs)
            waits = [0.0, *(_to_gather(*each, grid, worker) for each in zip(others, worker.ports[1:], strict=True))]
            before = max(lag + wait for lag, wait in zip(given, waits, strict=True))
            found = {port: before + _in_node(instance.lookahead, grid, spec) for port, spec in instance.specs.items()}
        lags.update({Link(worker, port): lag for port, lag in (found or {}).items()})


def _to_gather(spec: StreamSpec, port: str, grid: StreamSpec, worker: Worker) -> float:
    if spec.fields:
        return float(1 / grid.rate)
    return worker.gathering_delay + float(1 / spec.rate) if is_resampled(spec, port, grid) else 0.0


def _in_node(lookahead: float, given: StreamSpec, spec: StreamSpec) -> float:
    """A look-ahead counts from the newest value, which lies a step before the end of the input."""
    if math.isinf(lookahead):
        return lookahead
    bound = lookahead + float(1 / given.rate)
    if spec.fields:  # its position is rounded down
        return bound + float(1 / spec.rate)
    rate = common_rate([given.rate, spec.rate])
    return float((whole_steps(bound, rate) - 1) / rate)  # the lag is less than the bound, and lies on both grids


def whole_steps(seconds: float, rate: Fraction) -> int:
    """Rounded up, but not for a float's error."""
    return math.ceil(seconds * rate - 1e-6)


def of_ports(links: Mapping[str, Link], lags: Lags) -> dict[str, float]:
    """At a collector, which holds back the ports of different senders until all have reached the same instant."""
    found = {name: lags.get(link, -math.inf) for name, link in links.items()}
    is_one_sender = len({link.sender for link in links.values()}) == 1
    return found if is_one_sender else dict.fromkeys(found, max(found.values()))
