from kafka_jax.basics.progress import TimeLeft, as_part, progress_display


def test_the_time_left_follows_each_stages_own_pace():
    left = TimeLeft(clock=iter([100.0, 110.0, 200.0, 260.0]).__next__)
    assert left.text("first", 0.1) == "10%"
    assert left.text("first", 0.3) == "30%, about 35 s left"
    left.text("second", 0.0)
    assert left.text("second", 0.25) == "25%, about 3 min left"


def test_an_inner_display_becomes_a_stretch_of_the_outer_one():
    told = []
    with (
        as_part(lambda *report: told.append(report), "whole", 0.2, 0.6),
        progress_display(True) as inner,
    ):
        inner("a part", 0.5)
    assert told == [("whole", 0.2), ("whole", 0.4)]
