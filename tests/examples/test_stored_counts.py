"""The peers' stored counts: they are what the peers do, and only ``--peers`` rewrites them."""

import json

import pytest

import benchmark
from benchmarks import global_search, race
from benchmarks.multimodal import WANG
from benchmarks.peers import LOCAL_PEERS, run_scipy
from benchmarks.problems import CASES
from benchmarks.stored import PEER_COUNTS, StoredCounts
from benchmarks.trial import Trial


@pytest.mark.parametrize("peer", LOCAL_PEERS)
def test_a_stored_count_is_what_the_peer_needs(peer):
    case = CASES["three-bar truss"]
    assert PEER_COUNTS.has(f"{peer}, noise of 0", case.name)
    (stored,) = race.peer_counts(peer, "noise of 0", case, range(1))
    assert stored.cost == pytest.approx(run_scipy(Trial(case, 0), peer).cost, rel=0.3)


def test_a_global_peer_is_measured_where_nothing_is_stored(tmp_path, monkeypatch):
    direct = global_search.Entrant("DIRECT", global_search.run_direct, 1, "scipy")
    stored = [direct.measure(WANG[name]) for name in ("BR", "GC")]
    monkeypatch.setattr(global_search, "PEER_COUNTS", StoredCounts(tmp_path / "none.json"))
    assert [direct.measure(WANG[name]) for name in ("BR", "GC")] == stored == [(48, "48"), (160, "> 160")]


@pytest.mark.slow
def test_the_flag_replaces_the_series_that_it_measures_and_keeps_the_others(tmp_path, monkeypatch):
    path, name = tmp_path / "counts.json", "three-bar truss"
    stale = {"library": "scipy 0.1", "cases": {name: [1, 1, 1]}}
    path.write_text(json.dumps({"SLSQP, noise of 0": stale, "other": stale}))
    before, counts = path.read_text(), StoredCounts(path)
    for module in (benchmark, race):
        monkeypatch.setattr(module, "PEER_COUNTS", counts)
    monkeypatch.setattr(race, "CASES", {name: CASES[name]})
    benchmark.main(["sqp", "--quick"])
    assert path.read_text() == before

    benchmark.main(["sqp", "--peers"])
    series = json.loads(path.read_text())
    assert series["other"] == stale and series["SLSQP, noise of 0"]["library"].startswith("scipy 1.")
    assert min(series["SLSQP, noise of 0"]["cases"][name]) > 3
