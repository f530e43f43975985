"""Which labs get an editor, and what the build writes for them."""

import io
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from bs4 import BeautifulSoup

from nbsupport import labs
from spherebook import runtime
from spherebook.browser_labs import NeedsNotebook, bundle
from spherebook.labs import Lab

LAB = Lab(
    stub="def total(w):\n    '''</textarea> &lt; $script'''\n    raise NotImplementedError",
    data="lab_data = {'w': nb.voronoi_areas(nb.halton(9))}",
    properties=(
        "import math\n"
        "def properties(total):\n"
        "    for w in [lab_data[name] for name in lab_data]:\n"
        "        assert np.isclose(total(w), 4 * math.pi)"
    ),
    check="labs.check(properties, total)",
)


def test_the_bundle_holds_the_packages_own_check_and_the_arrays():
    archive = ZipFile(io.BytesIO(bundle(LAB)))
    assert archive.read("labs.py") == Path(labs.__file__).read_bytes()
    assert np.load(archive.open("data.npz"))["w"].sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("cell", "code", "reason"),
    [
        ("properties", "def properties(f):\n    return [nb.halton(N) for _ in 'a']", "uses N, nb"),
        ("properties", "def properties(f):\n    from scipy.linalg import eigh", "uses scipy"),
        ("properties", "", "uses properties"),
        ("stub", "import pandas as pd\ndef total(w): ...", "uses pandas"),
        ("stub", "def total(w):\n    return helper(w)", "uses helper"),
        ("stub", "%time total = sum", "not plain Python"),
        ("data", "", "uses lab_data"),
        ("data", "lab_data = {'w': weights}", "does not run alone.*weights"),
        ("data", "lab_data = {'w': nb.halton}", "not an array of numbers"),
        ("check", "properties(total)", "one call of labs.check"),
        ("check", f"{LAB.check}\n{LAB.check}", "one call of labs.check"),
    ],
)
def test_a_lab_that_needs_its_notebook_is_refused_with_the_reason(cell, code, reason):
    with pytest.raises(NeedsNotebook, match=reason):
        bundle(replace(LAB, **{cell: code}))


def test_editors_come_and_go_with_the_runtime(small_book, sample, tmp_path):
    def write(name, lab):
        cells = [
            f"```{{code-cell}} ipython3\n:tags: [lab-{tag}]\n\n{code}\n```\n"
            for tag, code in vars(lab).items()
        ]
        text = "\n".join([sample.partition("(ch-sample)")[0], "# A lab\n", *cells])
        (tmp_path / "notebooks" / f"{name}.md").write_text(text, encoding="utf-8")

    def build():
        command = [Path(sys.executable).with_name("jupyter-book"), "build", ".", "-W"]
        done = subprocess.run(
            command, cwd=tmp_path, env=small_book, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def select(name, selector):
        page = (site / "notebooks" / f"{name}.html").read_bytes()
        return BeautifulSoup(page, "html.parser").select(selector)

    def loads():
        tags = select("sample", "[src], link")
        return [(tag.get("src") or tag["href"]).partition("?")[0] for tag in tags]

    write("sample", LAB)
    write("own", replace(LAB, properties="def properties(total):\n    total(nb.halton(9))"))
    config, toc = tmp_path / "_config.yml", tmp_path / "_toc.yml"
    config.write_text(config.read_text().replace("notebooks: cache", 'notebooks: "off"'))
    toc.write_text(toc.read_text().replace("/sample", "/sample, file: notebooks/own"))
    site = tmp_path / "_build" / "html"
    folder = runtime.location(tmp_path)

    build()
    assert not select("sample", ".lab")
    assert not (site / "_labs").exists()
    loaded = loads()

    folder.mkdir(parents=True)
    (folder / "numpy.whl").touch()
    assert "notebooks/own: the lab gets no editor, because it uses nb." in build()
    assert not select("own", ".lab")
    assert loads() == loaded
    (lab,) = select("sample", ".lab")
    assert lab.textarea.text == LAB.stub
    worker, archive = (
        site / "notebooks" / lab[name].partition("?")[0] for name in ("data-worker", "data-bundle")
    )
    assert worker.is_file() and worker.with_name("numpy.whl").is_file()
    assert archive.read_bytes() == bundle(LAB)

    shutil.rmtree(folder)
    build()
    assert not select("sample", ".lab")
    assert not worker.parent.exists()
