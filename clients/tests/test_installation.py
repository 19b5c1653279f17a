import os
import re
import shutil
import subprocess
import sys

import pytest

from support import ROOT

PACKAGE = ROOT / "clients/python"


def run(*command, **settings):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **settings).stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, PACKAGE)
    return next(folder.glob("*.whl"))


def git_url(folder):
    shutil.copytree(PACKAGE, folder / "clients/python", ignore=shutil.ignore_patterns("__pycache__"))
    for command in (["init"], ["add", "."], ["commit", "-m", "Add the package"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *command, cwd=folder)
    return f"git+{folder.as_uri()}#subdirectory=clients/python"


@pytest.mark.parametrize(("source", "readme_folder"), [(wheel, PACKAGE), (git_url, ROOT)], ids=["wheel", "git"])
def test_the_installed_package_runs_the_readme(source, readme_folder, tmp_path):
    site = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, source(tmp_path / "source"))
    code = re.search(r"```python\n(.*?)```", (readme_folder / "README.md").read_text(), re.S)[1]
    code += "import sys; print(cutplane.__file__, 'scipy' in sys.modules)"
    output = run(sys.executable, "-c", code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    assert output.startswith("converged")
    assert output.endswith(f"{site}/cutplane/__init__.py False\n")
    assert (site / "cutplane/py.typed").exists()
