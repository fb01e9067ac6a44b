"""Run a package's script where lava-wear cannot be imported: run_package.py stock|stand-in SCRIPT OPTIONS."""

import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    assert "lava_wear" not in sys.modules
    sys.modules["lava_wear"] = None
    if "netx" not in Path(sys.argv[2]).read_text():  # Since version 2, it needs only Lava and NumPy.
        sys.modules.update(dict.fromkeys(["torch", "h5py", "numba", "lava.lib.dl", "lava.lib.dl.netx"]))
    _, extension_kind, *sys.argv = sys.argv
    if extension_kind == "stand-in":
        sys.path.append(str(Path(__file__).parent))
        import extension

        extension.install()
    runpy.run_path(sys.argv[0], run_name="__main__")
