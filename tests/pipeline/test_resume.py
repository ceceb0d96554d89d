"""Real processes and real Dask workers are killed, and nothing is lost or counted twice."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpusketch as gs
from gpusketch import distributed
from gpusketch.io.writers import write_stream
from gpusketch.pipeline import cluster
from tests.support.oracles import dense_error

# Small blocks make many batches, and so many moments to die at, from a small file.
SMALL_BATCHES = "import gpusketch.io.inputs as i; i.BLOCK_BYTES = 2**16; import gpusketch.cli as c; c.main()"


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    path, family = tmp_path_factory.mktemp("stream") / "stream.txt", gs.gallery.barbell(700)
    write_stream(path, family.n, lambda: family.stream(churn=1), binary=False, signed=True)
    return path


def start(stream, output, *flags):
    arguments = ["sketch", stream, "-o", output, "--checkpoint-every", "0", "--resume", *flags]
    return subprocess.Popen(
        [sys.executable, "-c", SMALL_BATCHES, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def wait_for_a_checkpoint(process, output):
    def stamp():
        try:
            return os.stat(f"{output}.checkpoint").st_mtime_ns
        except FileNotFoundError:
            return None

    before, deadline = stamp(), time.monotonic() + 120
    while stamp() == before and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.002)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--no-buffer",), ("--floor", "2"), ("--events",)])
def test_kills_at_random_moments(stream, tmp_path_factory, tmp_path, flags):
    if "--events" in flags:  # they are numbered by their places
        insertions = stream.read_text().replace("-", "+")
        stream = tmp_path_factory.mktemp("events") / "stream.txt"
        stream.write_text(insertions)
    assert start(stream, tmp_path / "straight", *flags).communicate()[1] == ""
    output, pause, kills = tmp_path / "killed", random.Random(0), 0
    for _ in range(3):
        process = start(stream, output, *flags)
        wait_for_a_checkpoint(process, output)
        time.sleep(pause.uniform(0, 0.05))
        process.kill()
        process.communicate()
        kills += process.returncode == -signal.SIGKILL and not output.exists()
    assert start(stream, output, *flags).communicate()[1] == "" and kills >= 2
    assert output.read_bytes() == (tmp_path / "straight").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["killed", "straight"]


@pytest.mark.slow
def test_ctrl_c_saves_first_and_a_changed_pipe_is_refused(stream, tmp_path):
    command = [
        sys.executable,
        "-c",
        SMALL_BATCHES,
        "sketch",
        "-",
        "-o",
        tmp_path / "s",
        "--vertices",
        "700",
        "--resume",
    ]
    data = stream.read_bytes()
    process = subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    process.stdin.write(data[: len(data) // 2])
    process.stdin.flush()
    process.send_signal(signal.SIGINT)
    process.stdin.close()  # Ctrl-C stops the producer too
    assert b"--resume" in process.stderr.read() and process.wait() == 1
    assert 0 < gs.load(tmp_path / "s.checkpoint").updates < data.count(b"\n")
    changed = subprocess.run(command, input=data.replace(b"+ 0 1\n", b"+ 0 2\n", 1), capture_output=True)
    assert changed.returncode == 2 and b"has changed" in changed.stderr
    subprocess.run(command, input=data, check=True, capture_output=True)
    assert gs.load(tmp_path / "s") == single_run(stream)


@pytest.mark.parametrize("flags", ["", "--method resparsify", "--vertices 3 --weight-range 1 1"])
def test_resume_after_the_end_and_after_a_change(cli, flags):
    Path("a.txt").write_text("0 1\n1 2\n")
    assert cli(f"sketch a.txt -o s --resume {flags}").status == 0
    finished = Path("s").stat().st_mtime_ns
    assert cli(f"sketch a.txt -o s --resume {flags}").status == 0
    assert "flags have changed" in cli(f"sketch a.txt -o s --resume --seed 1 {flags}").err
    Path("a.txt").write_text("0 1\n0 2\n")
    run = cli(f"sketch a.txt -o s --resume {flags}")
    assert run.status == 2 and "has changed" in run.err and Path("s").stat().st_mtime_ns == finished


def test_one_pass_over_edges_listed_both_ways_still_counts_them_once(cli):
    Path("a.txt").write_text("0 1\n1 0\n1 2\n2 1\n")
    for _ in range(2):
        assert "both ways" in cli("sketch a.txt -o s --vertices 3 --weight-range 1 1 --resume").err
        assert gs.load("s").sparsify().weight.tolist() == [1, 1]


def single_run(path):
    reader = gs.EdgeReader(path)
    sketch = gs.GraphSketch(reader.n)
    for batch in reader:
        sketch.update(*batch)
    return sketch


@pytest.fixture(scope="module")
def client():
    with distributed.connect(workers=2) as client:
        yield client


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_only(client):
    import psutil

    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = {
        link.laddr.ip for process in processes for link in process.net_connections() if link.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}


@pytest.mark.slow
def test_a_worker_killed_mid_run(client, stream, tmp_path):
    def die_in_first_sketch(marker):
        from gpusketch.pipeline import cluster

        feed = cluster.feed

        def feed_and_die(*arguments):
            feed(*arguments)
            try:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

        cluster.feed = feed_and_die

    client.run(die_in_first_sketch, str(tmp_path / "died"))
    sketch = distributed.sketch_files(stream, client)
    assert (tmp_path / "died").exists()
    assert sketch == single_run(stream) and sketch.updates == single_run(stream).updates
    client.wait_for_workers(2, timeout=120)


@pytest.mark.slow
def test_ranges_of_each_splittable_format_and_insertion_summaries(client, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_SPLIT_FROM_BYTES", 0)
    family = gs.gallery.barbell(700)
    g = family.graph()
    write_stream(tmp_path / "g.bin", g.n, family.stream, binary=True, signed=False)
    g.to_pandas().to_parquet(tmp_path / "g.parquet", row_group_size=10_000)
    for name in ("g.csv", "g.mtx", "g.tsv.gz"):
        gs.write_graph(g, tmp_path / name)
    for name in ("g.bin", "g.parquet", "g.csv", "g.mtx", "g.tsv.gz"):
        assert distributed.sketch_files(tmp_path / name, client) == single_run(tmp_path / "g.bin"), name
    summary = distributed.sketch_files(tmp_path / "g.csv", client, lambda reader: gs.InsertionSparsifier(reader.n))
    assert dense_error(g, summary.sparsify()) <= 0.5 and summary.updates == len(g.u)
    with open(tmp_path / "g.csv", "a") as file:
        file.write("1,2,heavy\n")
    with pytest.raises(ValueError, match=f"line {len(g.u) + 2}:"):
        distributed.sketch_files(tmp_path / "g.csv", client)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"events": True}, {"floor": 0.5}, {"events": True, "floor": 0.5}], ids=str)
def test_workers_give_the_sketch_of_one_run(client, tmp_path, monkeypatch, options):
    """Events take their places in the whole stream, not in a worker's share."""
    monkeypatch.setattr(cluster, "_SPLIT_FROM_BYTES", 0)
    table = gs.gallery.geometric(500, 0.5).graph().to_pandas()
    table.to_parquet(tmp_path / "a.parquet", row_group_size=10_000)
    table.to_csv(tmp_path / "b.csv", index=False)
    table.assign(time=5).to_csv(tmp_path / "c.csv", index=False)
    paths = [tmp_path / name for name in ("a.parquet", "c.csv", "b.csv", "b.csv")]

    def make(reader):
        return gs.GraphSketch(reader.n, 0.9, weight_range=reader.weight_range, **options)

    shared = gs.summarise(paths, make, client=client)
    assert shared == gs.summarise(paths, make) and shared._settled().rows


@pytest.mark.slow
def test_workers_keep_the_memory_warning(client):
    def make(reader):
        return gs.GraphSketch(reader.n, epsilon=0.1, memory=gs.GraphSketch.cost(reader.n, 0.9), buffer=False)

    sketch = gs.summarise("gen:random,vertices=60,density=0.9", make, client=client)
    assert [warning.code for warning in sketch.sparsify().report.warnings] == ["memory"]


@pytest.mark.slow
def test_the_command_joins_and_starts_clusters(cli, client, stream):
    for flags in (f"--scheduler {client.scheduler.address}", "--workers 2"):
        assert cli(f"sketch {stream} -o s {flags}").status == 0
        assert gs.load("s") == single_run(stream)
