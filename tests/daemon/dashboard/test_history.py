from castplan.daemon.dashboard.history import (
    MEASUREMENTS_PER_SPAN,
    SPANS,
    History,
    Measured,
    Span,
    Timeline,
)


def summary(cost):
    costs = {"channel_cost": cost, "tree_cost": 0, "backbone_size": 0}
    return costs | {"channel_bound": cost / 2, "tree_bound": 0, "backbone_bound": 0}


def measured(time, outcome="kept", drift=0.0):
    return Measured(time, outcome, live=1 + drift, recomputed=1, bound=0, drift=drift, moves=0)


def channels(timeline, now):
    view = timeline.view(now)
    return view["times"], view["layers"]["channels"]


def test_a_step_keeps_its_last_cost_and_the_sum_of_its_moves():
    timeline = Timeline(Span(60, 10))
    for now, cost, moves in [(100, 8, 1), (105, 6, 2), (112, 4, 5)]:
        timeline.add_sample(now, summary(cost), {"channels": moves})
    times, layer = channels(timeline, now=130)
    assert times == [105, 112, 130]
    assert (layer["live"], layer["bound"], layer["moves"]) == ([6, 4, 4], [3, 2, 2], [3, 5, 0])


def test_an_idle_network_shows_its_last_cost_across_the_span():
    timeline = Timeline(Span(60, 1))
    timeline.add_sample(100, summary(9), {"channels": 3})
    timeline.add_sample(101, summary(8), {"channels": 3})
    timeline.add_measurement("channels", measured(101))
    times, layer = channels(timeline, now=1000)
    assert times == [940, 1000]
    assert (layer["live"], layer["moves"], layer["measurements"]) == ([8, 8], [0, 0], [])


def test_times_never_fall_when_the_clock_is_set_back():
    timeline = Timeline(Span(60, 1))
    for now in (100, 101, 50, 51):
        timeline.add_sample(now, summary(now), {})
    times, layer = channels(timeline, now=52)
    assert (times, layer["live"]) == ([100, 101], [100, 51])


def test_history_is_bounded_and_still_covers_each_span():
    history = History()
    times = [*range(0, 200_000, 50), *range(200_000, 202_000)]
    for now in times:
        history.add_sample(now, summary(now), {})
        history.add_measurement("channels", measured(now))
    for name, (seconds, step) in SPANS.items():
        kept, layer = channels(history.timelines[name], now=times[-1])
        assert len(kept) == seconds // step
        assert kept[0] <= times[-1] - seconds + 2 * step
        assert len(layer["measurements"]) == MEASUREMENTS_PER_SPAN


def test_thinning_keeps_adoptions_and_otherwise_the_largest_drift():
    timeline = Timeline(Span(10 * MEASUREMENTS_PER_SPAN, 1))
    timeline.add_sample(0, summary(1), {})
    congestion = [(1, "kept", 0.3), (2, "adopted", 0.1), (3, "kept", 0.2)]
    for each in [*congestion, (11, "kept", 0.5), (12, "kept", 0.4)]:
        timeline.add_measurement("channels", measured(*each))
    assert [m["time"] for m in channels(timeline, now=20)[1]["measurements"]] == [2, 11]


def test_stored_drift_goes_before_what_this_daemon_measured_and_is_not_shown_twice():
    history = History(began=100)
    history.add_sample(100, summary(1), {})
    history.add_measurement("channels", measured(120))
    stored = [measured(time)._asdict() for time in (None, 20, 60, 110)]
    history.add_stored_drift({"channels": stored, "trees": stored[:2]})
    shown = channels(history.timelines["recent"], now=130)[1]["measurements"]
    assert [each["time"] for each in shown] == [20, 60, 120]
    assert {layer: m.time for layer, m in history.latest.items()} == {"channels": 120, "trees": 20}


def test_the_event_rate_follows_the_last_seconds():
    history = History()
    for tenth in range(200):
        history.add_sample(tenth / 10, summary(1), {"events": 7})
    assert history.event_rate(20) == 70
    assert history.event_rate(60) == 0
