"""Copies of the process give what the process alone would give."""

import os
import signal
import sys
import time
import warnings

import psutil
import pytest

from mattis import theory
from mattis.theory.engine.forking import on_workers, side_by_side

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:This process .* is multi-threaded"),
]


def shared_out(function, count=4, shared=()):
    """The first item holds this process until a copy has begun on another."""
    reading, writing = os.pipe()
    parent = os.getpid()

    def paced(k):
        if os.getpid() != parent:
            os.write(writing, b".")
        elif k == 0:
            os.read(reading, 1)
        return function(k, os.getpid() != parent)

    try:
        with on_workers(2):
            return side_by_side(paced, range(count), shared, alike=False)
    finally:
        os.close(reading)
        os.close(writing)


def test_answers_keep_their_order_and_their_model():
    net = theory.read_model("example:curie-weiss")

    def family():
        """Which no pickle could hold."""

    found = shared_out(lambda k, afar: (net.replace(T=k + 1), family, afar), shared=(net, family))
    assert [x[:2] for x in found] == [(net.replace(T=k + 1), family) for k in range(4)]
    assert found[1][2]


@pytest.mark.parametrize(
    "mishap",
    [
        lambda: os.kill(os.getpid(), signal.SIGKILL),
        lambda: 1 / 0,
        lambda: lambda: "no pickle holds this",
        lambda: warnings.warn("a notice", stacklevel=1),
    ],
)
def test_what_a_copy_does_not_deliver_is_done_here(mishap):
    assert shared_out(lambda k, afar: mishap() if afar else k) == [0, 1, 2, 3]


def test_an_error_is_raised_here_and_leaves_no_process():
    before = psutil.Process().children()
    with pytest.raises(ZeroDivisionError):
        shared_out(lambda k, afar: time.sleep(600) if afar else 1 / k)
    assert psutil.Process().children() == before


def test_a_refused_fork_costs_nothing(monkeypatch):
    def refuse():
        raise BlockingIOError("Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", refuse)
    with on_workers(3):
        assert side_by_side(abs, [-1, -2, -3], alike=False) == [1, 2, 3]
