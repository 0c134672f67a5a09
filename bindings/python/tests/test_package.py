"""The stubs, the pinned surface and the manual's examples."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jibline
import jibline.spark


def test_the_stubs_match_the_module(tmp_path):
    assert (Path(jibline.__file__).parent / "py.typed").exists()
    command = [sys.executable, "-m", "mypy.stubtest", "jibline._jibline"]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout


def parameters(function):
    signature = inspect.signature(function)
    bare = [param.replace(annotation=param.empty) for param in signature.parameters.values() if param.name != "self"]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def surface():
    for module in [jibline, jibline.spark]:
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(item):
                yield path + parameters(item)
                continue
            yield from (f"{path}: {base.__name__}" for base in item.__mro__[1:])
            if inspect.isfunction(item.__init__):
                yield path + parameters(item.__init__)
            for member in {*vars(item), *inspect.get_annotations(item)}:
                if re.match(r"[^_]|__(arrow|len|iter|add)_", member):
                    value = getattr(item, member, None)
                    yield f"{path}.{member}{parameters(value) if inspect.isroutine(value) else ''}"


def test_the_public_names_are_those_listed(root):
    """Each is a promise: add to the list with `INSTA_UPDATE=always`, and take nothing from it."""
    path, found = root / "tests/surface/python.txt", sorted(set(surface()))
    if os.environ.get("INSTA_UPDATE") == "always":
        path.write_text("\n".join(found) + "\n")
    assert found == path.read_text().splitlines()


@pytest.mark.parametrize(
    "page", ["README.md", "bindings/python/README.md", "docs/tutorial.md", "docs/python.md", "docs/backtests.md"]
)
def test_the_examples_of_a_page_run(root, page, monkeypatch):
    monkeypatch.chdir(root)
    blocks = re.findall(r"^```python\n(.*?)^```", (root / page).read_text(), re.DOTALL | re.MULTILINE)
    assert blocks
    names = {"__name__": "__main__"}
    for block in blocks:
        code = compile(block, page, "exec")
        # The tests of Spark run the full example that such lines are from.
        if "jibline.spark" not in block:
            exec(code, names)  # noqa: S102
