"""A long job soon says how long it will take."""

from types import SimpleNamespace

from femthermal.jobs import progress


def test_the_time_left_is_estimated_from_a_tiny_fraction(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0.0
    bar = progress.ProgressBar(visible=True)
    bar.update("solving", 0.0)
    now = 12.0
    bar.update("solving", 1 / 601)
    assert capsys.readouterr().err == "solving  0.166 %  2:00:00 left\n"
