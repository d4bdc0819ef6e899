"""Against a real scheduler and worker processes on loopback."""

import os
import signal
import socket
import sys
from pathlib import Path

import pytest

import sojourn

distributed = pytest.importorskip("distributed")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    sojourn.simulate(example("repair.gsmp"), replications=2)  # The workers then find the kernels compiled.
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path_factory.mktemp("dask"))}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def example(name):
    return sojourn.load(EXAMPLES / name)


def test_replications_by_address_have_the_local_digits(client):
    model = sojourn.parse((EXAMPLES / "repair.gsmp").read_text(), params={"spares": 2})  # No file to be read there.
    remote = sojourn.simulate(model, seed=3, precision=0.02, scheduler=client.scheduler.address)
    local = sojourn.simulate(model, seed=3, precision=0.02)
    assert (remote.measures, remote.events) == (local.measures, local.events)


def test_a_sweep_has_the_local_digits(client):
    options = {"seed": 1, "replications": 100, "until": 50}
    remote, local = (sojourn.sweep(example("mm1.gsmp"), {"mu": [1, 2]}, **options, client=c) for c in (client, None))
    assert remote.to_records() == local.to_records()


def test_a_deeply_nested_model_gets_there(client):
    model = sojourn.parse(f"state n = 1\nevent e after {' + '.join(['n'] * 1900)} {{ }}\nstop when count(e) == 2")
    result = sojourn.simulate(model, measures="t = final(now)", replications=2, client=client)
    assert result["t"].estimate == 3800


def test_a_model_error_comes_back_as_itself(client):
    model = sojourn.parse("state n = 2\nevent e after 1 { n -= 1 }\nevent f rate 1 / n {}\nstop at 5")
    with pytest.raises(sojourn.RunError, match=r"<model>:3.*zero"):
        sojourn.simulate(model, client=client)


@pytest.mark.parametrize("options", [{"precision": 0.05, "budget": 600}, {"until": 100, "replications": 20_000}])
def test_a_killed_worker_changes_no_digit(client, options):
    client.wait_for_workers(2, timeout=60)
    model, killed = example("mg1.pn"), []
    victim = min(client.run(os.getpid).values())

    def kill_one(progress):
        if progress.events and not killed:
            killed.append(victim)
            os.kill(victim, signal.SIGKILL)

    remote = sojourn.simulate(model, seed=5, client=client, progress=kill_one, **options)
    local = sojourn.simulate(model, seed=5, **options)
    assert killed
    assert (remote.measures, remote.events) == (local.measures, local.events)


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_of_another_version_is_refused_by_name(client, joins_late, monkeypatch):
    def pose_as(version):
        from sojourn.analysis.output.scheduling import cluster

        cluster.__version__ = sys.modules["sojourn.version"].__version__ = version

    client.wait_for_workers(2, timeout=60)
    others = sorted(client.nthreads())[0 if joins_late else 1 :]
    if joins_late:
        monkeypatch.setattr("sojourn.analysis.output.scheduling.cluster.Cluster._require_our_version", lambda _: None)
    client.run(pose_as, "0.0.7", workers=others)
    try:
        with pytest.raises(sojourn.SojournError, match=f"has Sojourn 0.0.7, .* needs {sojourn.__version__}") as caught:
            sojourn.simulate(example("repair.gsmp"), replications=2, client=client)
    finally:
        client.run(pose_as, sojourn.__version__)
    assert any(worker in str(caught.value) for worker in others)


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_reported(listens, monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.scheduling.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listens:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(sojourn.SojournError, match=f"cannot reach a Dask scheduler at {address}"):
            sojourn.simulate(example("repair.gsmp"), scheduler=address)


def test_a_scheduler_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.scheduling.cluster._WORKERLESS_SECONDS", 0.1)
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster,
        pytest.raises(sojourn.SojournError, match="no worker"),
    ):
        sojourn.simulate(example("repair.gsmp"), scheduler=cluster.scheduler_address)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sojourn.UsageError, match="the `cluster` extra: pip install distributed"):
        sojourn.simulate(example("repair.gsmp"), scheduler="unused")


def test_a_client_must_be_one():
    with pytest.raises(sojourn.UsageError, match="distributed.Client"):
        sojourn.simulate(example("repair.gsmp"), client="unused")
