"""A pipe from a helper process that is not its standard output, where a `sitecustomize` or an engine may print."""

import os
import subprocess
import sys
from typing import IO


def start(command: list[str]) -> tuple["subprocess.Popen[bytes]", IO[bytes]]:
    """The process, and our end of the pipe. The number of its own end is added to its arguments.

    It is out of the terminal's reach: Ctrl-C is for the caller to handle.
    """
    near, far = os.pipe()
    try:
        if sys.platform == "win32":
            import msvcrt

            number = msvcrt.get_osfhandle(far)
            os.set_handle_inheritable(number, True)
            process = subprocess.Popen(
                [*command, str(number)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": [number]}),
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW,
            )
        else:
            import fcntl

            # A daemon's standard streams are closed, and the pipe may have taken one of their numbers.
            low, far = far, fcntl.fcntl(far, fcntl.F_DUPFD_CLOEXEC, 3)
            os.close(low)
            process = subprocess.Popen(
                [*command, str(far)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[far],
                start_new_session=True,
            )
    except BaseException:
        os.close(near)
        raise
    finally:
        os.close(far)
    return process, os.fdopen(near, "rb")


def own_end() -> IO[bytes]:
    """In the helper. Its children do not inherit it, so that the pipe closes when the helper dies."""
    number = int(sys.argv[-1])
    if sys.platform == "win32":
        import msvcrt

        number = msvcrt.open_osfhandle(number, os.O_WRONLY)
    os.set_inheritable(number, False)
    return os.fdopen(number, "wb")
