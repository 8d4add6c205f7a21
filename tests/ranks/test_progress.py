"""A job's log gets plain lines of progress."""

import threading

from congest.ranks import progress


def test_a_log_gets_whole_lines_without_control_codes(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setenv("CONGEST_PROGRESS", "0")
    asked = threading.Semaphore(0)
    with progress.Progress() as shown:
        shown.stage(lambda: asked.release() or "cluster: round 7")
        assert asked.acquire(timeout=60) and asked.acquire(timeout=60)
    lines = capsys.readouterr().err.splitlines(keepends=True)
    assert [line.partition(" s, ")[2] for line in lines[-2:]] == ["cluster: round 7\n"] * 2
    assert all(line.startswith("congest: after ") and line[:-1].isprintable() for line in lines)
