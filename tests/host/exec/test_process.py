"""The command as a process: its status, signals, children, environment and privacy."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from panelemu.host.exec import library
from support.linux import needs_exec

pytestmark = needs_exec
# The general call's address, which a file just opened has, is acknowledged.
TOUCH_BUS = r"printf '\006' > /dev/i2c-1"


def is_gone(pid):
    return not Path(f"/proc/{int(pid)}").exists()


@pytest.mark.parametrize(
    ("script", "status"), [("true", 0), ("exit 1", 1), ("exit 255", 255), ("kill -KILL $$", 137)]
)
def test_the_status_is_passed_on(shell, script, status):
    result = shell(script)
    assert (result.status, result.out) == (status, "")


def test_arguments_stay_text(cli):
    words = ["a b", "$HOME", "--help", "--", "--pin", "", "*", "é"]
    result = cli("exec", "buf08630", "--", "printf", r"%s\n", *words)
    assert result.out.splitlines() == words


def test_a_broken_pipe_still_ends_a_writer(shell):
    result = shell("yes | head -n 1")
    assert result.out == "y\n"
    assert "yes" not in result.err


def test_strays_are_ended_and_the_folder_removed(shell):
    bystander = subprocess.Popen(["sleep", "60"])
    try:
        result = shell("""
            echo "${LD_PRELOAD%%:*}"
            mkfifo ready
            sleep 600 & echo $!
            (setsid sleep 600 & echo $!)
            sh -c 'trap "" TERM; sleep 600 & echo $$ $! > ready; wait' &
            cat ready
        """)
        assert bystander.poll() is None
    finally:
        bystander.kill()
        bystander.wait()
    shim, *strays = result.out.split()
    assert result.status == 0
    assert [is_gone(pid) for pid in strays] == [True] * 4
    assert "ended 4 process" in result.err
    assert not Path(shim).parent.exists()


@contextmanager
def started(*command, **options):
    """`panelemu exec` as a process, in a group of its own."""
    panelemu = [sys.executable, "-m", "panelemu.host", "exec", "buf08630", "--"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*panelemu, *command], process_group=0, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_each_signal_reaches_the_command_once_and_it_can_still_use_the_bus():
    source = """
import os, signal
signals = {signal.SIGINT, signal.SIGHUP, signal.SIGTERM}
signal.pthread_sigmask(signal.SIG_BLOCK, signals)
print("ready", flush=True)
while True:
    number = signal.sigwait(signals)
    again = signal.sigtimedwait(signals, 0.3)
    print(number.name, again, os.write(os.open("/dev/i2c-1", os.O_RDWR), b"\\6"), flush=True)
    if number == signal.SIGTERM:
        raise SystemExit(9)
"""
    with started(sys.executable, "-c", source) as process:
        assert process.stdout.readline() == "ready\n"
        for send, number in [
            (os.killpg, signal.SIGINT),
            (os.kill, signal.SIGINT),
            (os.kill, signal.SIGHUP),
            (os.kill, signal.SIGTERM),
        ]:
            send(process.pid, number)
            assert process.stdout.readline() == f"{number.name} None 1\n"
        assert process.wait() == 9


def test_nothing_is_left_when_panelemu_is_killed():
    script = 'setsid sleep 600 & echo "${LD_PRELOAD%%:*}" $$ $!; wait'
    with started("sh", "-c", script) as process:
        shim, *pids = process.stdout.readline().split()
        process.kill()
        assert process.stdout.read() == ""  # It ends when its last holder does.
    deadline = time.monotonic() + 30
    while Path(shim).parent.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not Path(shim).parent.exists()
    assert [is_gone(pid) for pid in pids] == [True, True]


def test_the_command_has_standard_input_and_inherited_descriptors_and_no_others(tmp_path):
    with (tmp_path / "log").open("w") as log:
        fd = log.fileno()
        script = f"cat > /proc/self/fd/{fd}; ls /proc/$$/fd; true"
        with started("sh", "-c", script, pass_fds=[fd]) as process:
            listing, _ = process.communicate("typed")
    assert (tmp_path / "log").read_text() == "typed"
    assert set(listing.split()) == {"0", "1", "2", str(fd)}


def test_only_its_owner_may_enter_the_folder_or_use_the_socket(shell):
    mask = os.umask(0)
    try:
        result = shell('cd "${LD_PRELOAD%%/shim.so*}"; stat -c %a . bus')
    finally:
        os.umask(mask)
    assert result.out.split() == ["700", "600"]


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can change user")
def test_another_user_is_refused_even_if_the_permissions_are_opened(python):
    result = python("""
        import errno, os
        folder = os.path.dirname(os.environ["LD_PRELOAD"].split(":")[0])

        def attempt(user):
            os.seteuid(user)
            try:
                os.close(os.open("/dev/i2c-1", os.O_RDWR))
                print("opened")
            except OSError as error:
                print(errno.errorcode[error.errno])
            os.seteuid(0)

        attempt(65534)
        os.chmod(folder, 0o711)
        os.chmod(folder + "/bus", 0o666)
        attempt(65534)
        attempt(0)
    """)
    first, second, owner = result.out.split()
    assert (first, owner) == ("EACCES", "opened")
    assert second in ("ENODEV", "EACCES")  # The latter if TMPDIR is itself private.


@pytest.mark.parametrize("name", ["with space", "with:colon", "$LIB", "long" * 30])
def test_awkward_temporary_folders(shell, tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    result = shell(TOUCH_BUS)
    assert result.status == 0
    assert "LD_PRELOAD" not in result.err


def test_the_shim_is_compiled_once_into_a_cache_with_spaces(shell, tmp_path, monkeypatch):
    shell("true")  # This process keeps the simulator loaded, so only the shim is left to build.
    monkeypatch.setenv("PANELEMU_CACHE", str(tmp_path / "my cache: 1"))
    with monkeypatch.context() as without_compiler:
        without_compiler.setenv("CC", "no-such-compiler")
        result = shell("true")
    assert result.status == 3
    assert "needs a C compiler" in result.err
    assert shell(TOUCH_BUS).status == 0
    monkeypatch.setenv("CC", "no-such-compiler")
    assert shell(TOUCH_BUS).status == 0


def test_a_shim_that_cannot_load_stops_the_command(shell, tmp_path, monkeypatch):
    (tmp_path / library.LIBRARY).write_text("damaged")
    monkeypatch.setattr(library.tools, "cached", lambda *arguments: tmp_path)
    result = shell("touch ran")
    assert result.status == 2
    assert "cannot load" in result.err
    assert not Path("ran").exists()


def test_the_users_own_preload_is_kept(shell, monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", "libm.so.6")
    result = shell(f"{TOUCH_BUS}; grep -c libm.so /proc/self/maps")
    assert int(result.out) > 0


def test_an_inner_exec_has_its_own_chip(cli):
    write = "import smbus2; smbus2.SMBus(1).write_word_data(0x74, 0, 0x2381)"
    inner = ["-m", "panelemu.host", "exec", "buf08630", "--outputs", "inner.json", "--"]
    command = [sys.executable, *inner, sys.executable, "-c", write]
    assert cli("exec", "buf08630", "--outputs", "outer.json", "--", *command).status == 0
    codes = [
        json.loads(Path(name).read_text())["codes"][0] for name in ("inner.json", "outer.json")
    ]
    assert codes == [0x123, 0x200]


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["buf08630", "--", "no-such-program"], 3, "no-such-program: command not found"),
        (["buf08630", "--", "touch ran"], 3, "separate words"),
        (["buf08630", "--", "./data"], 2, "not an executable file"),
        (["buf08630", "--", "./garbage"], 2, "cannot run it: Exec format error"),
        (["lm2512a", "--", "touch", "ran"], 2, "not a gamma chip"),
        (["buf08630", "--pin", "ld=1", "--", "touch", "ran"], 2, "no pin 'ld'"),
        (["buf08630", "--speed", "1m", "--", "touch", "ran"], 2, "unknown bus speed"),
        (["buf08630", "--errors", "pi", "--", "touch", "ran"], 2, "bit-bang or raspberry-pi"),
        (["buf08630", "--vcd", "no/bus.vcd", "--", "touch", "ran"], 2, "does not exist"),
        (["buf12840", "--save-otp", "a.otp", "--", "touch", "ran"], 2, "has no OTP"),
    ],
)
def test_bad_input_runs_nothing(cli, arguments, status, text):
    Path("data").touch()
    Path("garbage").write_bytes(b"\x7fELF\0")
    Path("garbage").chmod(0o755)
    result = cli("exec", *arguments)
    assert result.status == status
    assert text in result.err.splitlines()[-1]
    assert not Path("ran").exists()
