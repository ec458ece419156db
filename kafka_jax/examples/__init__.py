"""The example data, model files and grid files."""

from pathlib import Path


def example_files() -> dict[str, bytes]:
    """A wheel holds the TOML folders here. In a checkout they are at its root."""
    here = Path(__file__).parent
    root = here if (here / "models").is_dir() else here.parent.parent
    files = {"albacore.csv": (here / "albacore.csv").read_bytes()}
    for path in sorted([*root.glob("models/*.toml"), *root.glob("inference/*.toml")]):
        files[path.relative_to(root).as_posix()] = path.read_bytes()
    return files
