"""Installs quasigrid as a user would, and runs the README's example outside the checkout.

Each source gets a clean environment. `make wheel` builds the wheel and the sdist; "git" installs
the last commit.
"""

import argparse
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import venv
import zipfile
from pathlib import Path, PurePosixPath

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("wheel", "sdist", "git")
# All that the archives may hold.
SDIST_FILES = re.compile(
    r"PKG-INFO|README\.md|LICEN[CS]E.*|Cargo\.(toml|lock)|pyproject\.toml"
    r"|rust/\w+/(Cargo\.toml|(src|tests|benches|examples)/.+\.(rs|txt))"
    r"|python/quasigrid/([\w/]+\.(pyi?|jinja|html)|py\.typed)"
)
WHEEL_FILES = re.compile(
    r"quasigrid/([\w/]+\.(pyi?|jinja|html)|py\.typed|_core\.(abi3\.so|pyd))|quasigrid-[^/]+\.dist-info/.+"
)
# The example need not start workers, write files or use a distribution.
EPILOGUE = """
import pathlib, sys, quasigrid as qg
assert pathlib.Path(sys.prefix).resolve() in pathlib.Path(qg.__file__).resolve().parents
assert qg.build_info()["optimized"]
inputs = [(0, 1), qg.Normal(2, 1)]
qg.fit(lambda x: x[0] * x[1], inputs, workers=2, checkpoint="runs.sqlite").save("product.npz")
assert abs(qg.load("product.npz").mean() - 1) < 1e-9
assert abs(qg.learn(lambda x: x[0] * x[1], inputs, workers=2).mean() - 1) < 1e-3
assert qg.load("product.npz").export("product.c") == "product"
print(qg.build_info())

import subprocess, sysconfig
command = [pathlib.Path(sysconfig.get_path("scripts"), "quasigrid"), "eval", "product.npz", "-"]
assert abs(float(subprocess.check_output(command, input=b"x0,x1\\n1,3").split()[1]) - 3) < 1e-9

# Python exits while a thread is inside the extension, which tries how that was linked.
import threading, time, numpy
def keep_evaluating(s=qg.load("product.npz"), x=numpy.ones((100_000, 2))):
    while True:
        s(x)
threading.Thread(target=keep_evaluating, daemon=True).start()
time.sleep(0.1)
"""


def readme_example() -> str:
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    found = re.search(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    if found is None:
        sys.exit("README.md has no Python example")
    return found[1]


def built(pattern: str) -> Path:
    found = list((ROOT / "dist").glob(pattern))
    if len(found) != 1:
        sys.exit(f"dist/ holds {len(found)} files like {pattern}, not one: run `make wheel`")
    return found[0]


def check_contents(archive: Path) -> None:
    if archive.suffix == ".whl":
        with zipfile.ZipFile(archive) as wheel:
            names, allowed = wheel.namelist(), WHEEL_FILES
    else:
        with tarfile.open(archive) as sdist:
            paths = [PurePosixPath(member.name) for member in sdist if member.isfile()]
        names, allowed = ["/".join(path.parts[1:]) for path in paths], SDIST_FILES
    if stray := [name for name in names if not allowed.fullmatch(name)]:
        sys.exit(f"{archive.name} holds stray files: {stray}")
    for needed in ("quasigrid/py.typed", "quasigrid/_core.pyi", "report/page.html"):
        if not any(name.endswith(needed) for name in names):
            sys.exit(f"{archive.name} lacks {needed}")


def requirement(source: str) -> str:
    if source == "git":
        return f"git+{ROOT.as_uri()}"
    return str(built("*-abi3-*.whl" if source == "wheel" else "*.tar.gz"))


def check(source: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True, symlinks=os.name != "nt")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    without_rust = environment | {"PATH": str(programs)}

    python = str(programs / "python")
    install = [python, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    tools = without_rust if source == "wheel" else environment
    subprocess.run([*install, requirement(source)], cwd=folder, env=tools, check=True)
    (folder / "example.py").write_text(readme_example() + EPILOGUE, encoding="utf-8")
    subprocess.run([python, "example.py"], cwd=folder, env=without_rust, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", choices=SOURCES)
    sources = parser.parse_args().sources
    for archive in (ROOT / "dist").glob("quasigrid-*"):
        check_contents(archive)
    for source in sources:
        with tempfile.TemporaryDirectory() as folder:
            check(source, Path(folder))
        print(f"The README's example runs from the {source} install.", flush=True)


if __name__ == "__main__":
    main()
