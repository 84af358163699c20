from panelemu.tb.linux.pace import Pace


class World:
    def __init__(self):
        self.real = self.simulated = 0
        self.pace = Pace(self.wait, lambda: self.real)

    def wait(self, seconds):
        self.simulated += seconds

    def call(self, caller, *, takes):
        with self.pace.call(caller):
            self.real += takes


def test_sleep_counts_and_a_lone_callers_own_calls_do_not():
    world = World()
    world.call("a", takes=100)
    world.call("a", takes=100)
    assert world.simulated == 0
    world.real += 7
    world.call("a", takes=100)
    assert world.simulated == 7


def test_a_sleep_counts_while_another_caller_keeps_the_simulator_busy():
    world = World()
    world.call("sleeper", takes=0)
    for _ in range(5):
        world.call("poller", takes=10)
    world.call("sleeper", takes=0)
    assert world.simulated == 50


def test_a_sleep_counts_while_another_callers_call_is_held_up():
    world = World()
    with world.pace.call("stopped"):
        world.call("sleeper", takes=0)
        world.real += 9
    world.call("sleeper", takes=0)
    assert world.simulated == 9
