"""Measures the memory that a job takes, in a process of its own.

tracemalloc counts all that a process allocates. In a test's process that includes pytest's other
threads, and whatever the garbage of earlier tests does when it is collected.
"""

import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from panelemu.formats.captures.recording import Recording
from panelemu.host.replay.player import Player
from panelemu.tb import GammaBench, VideoBench


def alone(job, *arguments):
    """What one of the functions below returns in a new interpreter."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def peaks_of_reading(*paths):
    """For each recording, the number of its levels and the most bytes held while it was read."""
    return _peaks(paths, Path, lambda path: sum(1 for _ in Recording(path)))


def peaks_of_replay(*paths):
    """For each recording, the number of warnings and the most bytes held while it was played."""
    return _peaks(
        paths,
        lambda path: Player(Recording(path), GammaBench("buf20820")),
        lambda player: sum(len(transfer.warnings) for transfer in player),
    )


def held_after_frames(picture, count):
    """The bytes held after each of `count` frames."""
    bench, held = VideoBench(), []
    bench.start_pclk(15)
    tracemalloc.start()
    for _ in range(count):
        bench.send_frame(picture)
        held.append(tracemalloc.get_traced_memory()[0])
    return held


def _peaks(paths, prepare, job):
    # A first run pays for imports and compiled patterns, which would hide as much growth.
    job(prepare(paths[0]))
    peaks = []
    for prepared in map(prepare, paths):
        tracemalloc.start()
        count = job(prepared)
        peaks.append((count, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    return peaks
