"""/dev/i2c-1 from C, with the kernel's own headers. The checks are in programs/client.c."""

import pytest

from support.linux import can_link, compile_c, needs_exec

pytestmark = needs_exec
FORTIFIED = ["-O2", "-D_FORTIFY_SOURCE=2"]
LARGE_FILES = ["-D_FILE_OFFSET_BITS=64"]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return compile_c("client", tmp_path_factory.mktemp("client"))


@pytest.mark.parametrize(
    "scenario",
    [
        "opens",
        "descriptors",
        "crowd",
        "stopped",
        "plain_calls",
        "ioctls",
        "messages",
        "transactions",
    ],
)
def test_scenario(cli, client, scenario):
    result = cli("exec", "buf08630", "--speed", "3.4m", "--", client, scenario)
    assert (result.status, result.out) == (0, "passed\n"), result.err


@pytest.mark.parametrize(
    "flags", [FORTIFIED, FORTIFIED + LARGE_FILES, ["-fsanitize=address"]], ids=" ".join
)
def test_every_way_to_open_in_other_builds(cli, tmp_path, flags):
    if not can_link(tmp_path, *flags):
        pytest.skip(f"the compiler cannot link with {flags}")
    result = cli("exec", "buf08630", "--", compile_c("client", tmp_path, *flags), "opens")
    assert (result.status, result.out) == (0, "passed\n"), result.err


@pytest.mark.parametrize("flag", ["-static", "-static-pie"])
def test_a_static_program_runs_with_a_warning(cli, tmp_path, flag):
    if not can_link(tmp_path, flag):
        pytest.skip(f"the compiler cannot link with {flag}")
    result = cli("exec", "buf08630", "--", compile_c("idle", tmp_path, flag))
    assert result.status == 5
    assert "statically linked, so it will see the real /dev/i2c-1" in result.err


def test_a_shell_can_test_for_the_device_and_redirect_to_it(shell):
    result = shell(r"""
        test -c /dev/i2c-1 -a -w /dev/i2c-1
        ls -l /dev/i2c-1 | cut -c1
        printf '\006' > /dev/i2c-1
        printf '\007' | cat > /dev/i2c-1 || echo refused
    """)
    assert (result.status, result.out) == (0, "c\nrefused\n")
    assert "ls:" not in result.err


def test_a_failed_stdio_write_is_reported(python):
    result = python("""
        import ctypes
        libc = ctypes.CDLL(None)
        libc.fopen.restype = ctypes.c_void_p
        stream = ctypes.c_void_p(libc.fopen(b"/dev/i2c-1", b"w"))
        libc.fputc(7, stream)
        libc.fclose(stream)
    """)
    assert "a stdio write to the bus failed unseen" in result.err
