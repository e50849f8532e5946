import gc
import os
import signal
import threading

import numpy as np
import pytest

from campaigns import Problem
from simulators import Order, Runs


@pytest.mark.parametrize("delay", [0.02, 0.05, 0.08])
def test_ctrl_c_ends_a_computation_and_is_no_failed_solve(delay):
    setup = Problem("hpa")._setup
    runs = Runs.of(np.full((5000, 1), 3.0), [np.array([200.0])] * 5000)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    setup.model.predict(setup.guess, Runs.of(runs.settings[:1], [np.array([200.0])]), Order.SLOPES)
    gc.disable()  # Python drops an interrupt that lands in a collection's callback
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
            setup.model.predict(setup.guess, runs, Order.SLOPES)
    finally:
        gc.enable()
        signal.signal(signal.SIGINT, before)
