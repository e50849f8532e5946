"""Paths on any system, and writing a file whole or not at all."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePath

from simulators.errors import InputError

PathLike = str | os.PathLike[str]

_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())


def user_path(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for ~$runs.xlsx)


@contextmanager
def confined(*folders: Path) -> Iterator[None]:
    """Within this, a user's files are read and written only in `folders`."""
    token = _folders.set(tuple(folder.resolve() for folder in folders))
    try:
        yield
    finally:
        _folders.reset(token)


def check_reach(path: PathLike) -> None:
    """By its name first, since following a link to a network drive already calls that server."""
    folders, file = _folders.get(), user_path(path)
    for spelled_out in (os.path.abspath, os.path.realpath) if folders else ():
        if "\0" in str(file) or not any(map(Path(spelled_out(file)).is_relative_to, folders)):
            raise InputError(
                f"{path} lies outside the campaign's folder. Put the file in {folders[0]}, and "
                "name it there."
            )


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
    check_reach(path)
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
