"""The settings by which releases are tested."""

import re
import shutil
import tomllib

import pytest
from oracles import ROOT, run_python

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
MODULES = {"scikit-learn": "sklearn", "faiss-cpu": "faiss"}


def modules_of(requirements):
    names = {re.match(r"[\w-]+", one)[0] for one in requirements}
    return {MODULES.get(name, name) for name in names}


def test_each_platform_installs_every_package_or_names_it_as_absent():
    extras, release = SETTINGS["project"]["optional-dependencies"], SETTINGS["tool"]["cibuildwheel"]
    wanted = modules_of(one for name in extras if name != "docs" for one in extras[name])
    for own in (release, *release["overrides"]):
        installed = modules_of(own["test-requires"])
        absent = set(own["test-environment"]["CKMEANS_ABSENT"].split())
        assert wanted - {"ckmeans-core"} - installed == absent


@pytest.mark.skipif(not (ROOT / ".ci").is_dir(), reason="needs the sources")
def test_the_job_for_the_lowest_versions_has_every_declared_one():
    project = SETTINGS["project"]
    extras = [own for name, own in project["optional-dependencies"].items() if name != "docs"]
    text = " ".join(one for own in (project["dependencies"], *extras) for one in own)
    pins = (ROOT / ".ci" / "lowest.txt").read_text()
    declared = re.findall(r"([\w-]+)(?:\[[\w,]+\])?>=([\d.]+)", text)
    assert len(declared) >= 4
    for name, version in declared:
        assert re.search(rf"^{name}=={re.escape(version)}(\.0)?$", pins, re.MULTILINE), name


@pytest.mark.parametrize(("absent", "status"), [("other", 1), ("other unheard_of", 0)])
@pytest.mark.slow
def test_a_skip_that_was_not_expected_fails(absent, status, tmp_path):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text(
        "import pytest\ndef test_it(): pytest.importorskip('unheard_of.part')"
    )
    assert run_python("-m", "pytest", cwd=tmp_path, CKMEANS_ABSENT=absent).returncode == status
