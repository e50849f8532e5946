"""The bundled examples: `NAME.toml`, and for some of them `NAME.csv`."""

from pathlib import Path

FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def spec_path(name: str) -> Path:
    return FOLDER / f"{name}.toml"


def data_path(name: str) -> Path | None:
    return next((path for path in FOLDER.glob("*.csv") if path.stem == name), None)
