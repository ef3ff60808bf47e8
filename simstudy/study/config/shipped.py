"""The configs that come with simstudy."""

from os import PathLike
from pathlib import Path

from simstudy.errors import InputError, unknown
from simstudy.text import user_path

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the folder inside the package; a checkout has it beside.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.rglob("*.yaml"))}


def find_config(name: str | PathLike[str]) -> Path:
    """A path, or a bare name in ./configs or among the shipped configs."""
    path = user_path(name)
    places = [path] if len(path.parts) > 1 else [path, "configs" / path]
    for place in places:
        for candidate in (place, Path(f"{place}.yaml"), Path(f"{place}.yml")):
            if candidate.exists() and not candidate.is_dir():
                return candidate
    stem, shipped = path.name.removesuffix(".yaml"), shipped_configs()
    if len(path.parts) > 1:
        raise InputError(f"there is no file {path}. Check the path.")
    if stem not in shipped:
        raise InputError(f"there is no file {path}, and it is an {unknown('config', stem, shipped)}")
    return shipped[stem]
