"""Write out the imports that a copy of the package makes by string, so that import-linter sees them too.

Any string that is the full name of one of our modules counts as an import of it.
"""

import ast
import sys
from pathlib import Path


def main(root: Path) -> None:
    """Add an import statement to each file below `root` for every module that it names in a string."""
    paths = sorted(root.glob("lava_wear/**/*.py"))
    names = {
        path: ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        for path in paths
    }
    for path, own in names.items():
        nodes = list(ast.walk(ast.parse(text := path.read_text("utf-8"))))
        for built in (node for node in nodes if isinstance(node, ast.JoinedStr) and node.values):
            if getattr(built.values[0], "value", None) == "lava_wear.":
                sys.exit(
                    f"{own}, line {built.lineno}: write the module's whole name, so that it can be checked."
                )
        strings = {node.value for node in nodes if isinstance(node, ast.Constant)}
        modules = sorted(strings.intersection(names.values()) - {"lava_wear", own})
        path.write_text(text + "".join(f"import {module}\n" for module in modules), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
