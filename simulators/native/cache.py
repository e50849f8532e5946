"""The compiled integrator on disk. Whatever is wrong with a folder or a file, it is a mere miss."""

import hashlib
import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path

_HERE = Path(__file__).parent
_DIGEST = hashlib.sha256().digest_size


def key_for(target: str) -> str:
    """It changes with the processor, with the compiler and with the integrator's source."""
    sources = [_HERE / "job.py", _HERE / "machine.py", *sorted(_HERE.glob("integrator/*.py"))]
    content = b"".join([target.encode(), *(each.read_bytes() for each in sources)])
    return f"integrator-{hashlib.sha256(content).hexdigest()[:24]}.bin"


def read(key: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            content = (folder / key).read_bytes()
            if content[:_DIGEST] == _digest(key, content[_DIGEST:]):
                return content[_DIGEST:]
    return None


def write(key: str, code: bytes) -> bool:
    """Whether some folder took it. Other processes see the whole file or none."""
    for folder in _folders():
        draft = folder / f"{key}.{secrets.token_hex(8)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_digest(key, code) + code)
            draft.replace(folder / key)
        except OSError:
            continue
        finally:
            with suppress(OSError):
                draft.unlink()
        return True
    return False


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _folders() -> list[Path]:
    if chosen := os.environ.get("SEQDOE_CACHE") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    folders = [_HERE / "__pycache__"]
    with suppress(RuntimeError):  # there may be no home
        usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "seqdoe")
    return folders
