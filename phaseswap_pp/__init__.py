from pathlib import Path as _Path

if not (_Path(__file__).parent / "adapters").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))
