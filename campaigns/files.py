"""Paths on any system, and writing a file whole or not at all."""

import os
import re
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path, PurePath

from simulators.errors import InputError

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for ~$runs.xlsx)


def shell_word(path: PathLike) -> str:
    """`path` as it is typed in a command on this system."""
    text = os.fspath(path)
    if sys.platform != "win32":
        return shlex.quote(text)
    # cmd.exe keeps single quotes. Both it and PowerShell take double ones, which no name can hold.
    return text if re.fullmatch(r"[\w\\/.:+-]+", text) else f'"{text}"'


def local_uri(path: PurePath) -> str:
    """A URI without an authority, which SQLite rejects: a network drive's server joins the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def write_whole(path: Path, content: bytes) -> None:
    file = path.resolve()
    draft = file.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):  # there is no old file, or the drive has no permissions
            shutil.copymode(file, draft)
        draft.replace(file)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written ({error.strerror or error}), and was left as it was. Close it "
        "if it is open in another program, and check that the disk has room."
    )
