"""The controllers, driven by errors with a known law in place of a solver."""

import numpy as np
import pytest

from femthermal.physics.problem import Events
from femthermal.physics.term import StepLimit
from femthermal.solve.breakpoints import Breakpoints
from femthermal.solve.step_control import Adaptive, Planned

TOLERANCE, RISE = 0.01, 100.0
BREAKPOINTS = Breakpoints.of(Events(np.array([3.0]), np.array([7.3])), np.array([0, 3 + 1e-9, 5, 10]), 10.0)


def steps_taken(controller, error=lambda step: 0.0, event=None):
    steps = []
    while (time := steps[-1].end if steps else 0.0) < 10:
        step = controller.propose(time, 10.0)
        if event is not None and step.start < event <= step.end and controller.bisect_event(step):
            continue
        if controller.accepts(step, error(step), RISE, overshoots=False):
            steps.append(step)
    return steps


def adaptive(*limits):
    return Adaptive(BREAKPOINTS, TOLERANCE, 0.05, list(limits))


def test_a_snapshot_within_rounding_of_a_jump_is_that_jump():
    assert BREAKPOINTS.times == [3, 5, 7.3, 10]
    assert BREAKPOINTS.discontinuities == {0, 3}
    assert BREAKPOINTS.snapshots == {0, 3, 5, 10}


@pytest.mark.parametrize("controller", [adaptive(), Planned.even(0.4, BREAKPOINTS)], ids=["adaptive", "planned"])
def test_steps_end_on_every_breakpoint(controller):
    assert set(BREAKPOINTS.times) <= {step.end for step in steps_taken(controller)}


def test_steps_settle_just_under_the_length_that_meets_the_tolerance():
    steps = steps_taken(adaptive(), lambda step: TOLERANCE * RISE * (step.length / 0.05) ** 2)
    assert 0.04 < np.median([step.length for step in steps]) < 0.05
    assert max(step.length for step in steps) < 0.05


def test_steps_start_small_again_after_a_jump_but_not_after_a_kink():
    starting = {step.start: step.length for step in steps_taken(adaptive())}
    assert starting[3] == pytest.approx(starting[0], rel=0.01)
    assert starting[7.3] > 100 * starting[0]


def test_a_limit_holds_while_it_lasts():
    steps = steps_taken(adaptive(StepLimit(3, 5, 0.01)))
    assert max(step.length for step in steps if 3 <= step.start < 5) < 0.0106
    assert max(step.length for step in steps if step.start >= 5) > 0.2


def test_an_event_is_bracketed_within_a_share_of_the_tolerance():
    (step,) = (step for step in steps_taken(adaptive(), event=6.123) if step.start < 6.123 <= step.end)
    assert step.length < 0.3 * TOLERANCE * 6.123


def test_a_fixed_step_that_overshoots_is_redone_by_backward_euler():
    controller = Planned.even(1.0, BREAKPOINTS)
    first = controller.propose(0.0, 10.0)
    assert not controller.accepts(first, 0.0, RISE, overshoots=True)
    again = controller.propose(0.0, 10.0)
    assert (again.end, again.scheme) == (first.end, "euler")
    assert controller.accepts(again, 0.0, RISE, overshoots=True)


def test_a_fixed_step_that_fails_is_halved_and_the_plan_goes_on():
    controller = Planned.even(1.0, BREAKPOINTS)
    controller.failed(controller.propose(0.0, 10.0))
    assert [step.end for step in steps_taken(controller)][:3] == [0.5, 1, 2]
