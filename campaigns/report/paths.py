"""Where a report and its figures may be written."""

import os
from pathlib import Path

from campaigns.files import PathLike, user_path
from simulators.errors import InputError

GENERATOR = b'<meta name="generator" content="seqdoe">'
FORMATS = ("png", "svg")


def check_report_path(path: PathLike) -> None:
    """Raises now what writing a report to `path` would. Only an earlier one is ever replaced."""
    file = user_path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file, such as {file / 'report.html'}.")
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: a report is a web page, so its name must end in .html.")
        if not file.parent.is_dir():
            raise InputError(f"{path}: the folder {file.parent} does not exist. Create it first.")
        if not all(os.access(part, os.W_OK) for part in (file.parent, file) if part.exists()):
            raise InputError(f"{path} is read-only, or its folder is. Choose another place.")
        if file.exists() and not _is_report_or_empty(file):
            raise InputError(f"{path} exists, and is not an earlier report. Use a new name.")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another file.") from None


def check_figures_folder(folder: PathLike, format: str = "png") -> None:
    """Raises now what saving figures of that `format` would. The `folder` need not exist yet."""
    if format not in FORMATS:
        raise InputError(f"Figures cannot be saved as '{format}'. Choose png or svg.")
    place = user_path(folder).absolute()
    nearest = next(each for each in (place, *place.parents) if os.path.exists(each))  # noqa: PTH110
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Name a folder for the figures.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is read-only. Choose another folder for the figures.")


def _is_report_or_empty(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        start = stream.read(1024)
    return not start or GENERATOR in start
