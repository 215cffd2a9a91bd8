import re
from pathlib import Path
from typing import get_args

import pytest

from advisor.wire import Reason
from advisor.wire.commands import AnyCommand
from offline.junctions import file as junction_file
from offline.railway import schema
from tests.rigs import advisor_json

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def first_yaml(name, folder):
    (folder / "file.yaml").write_text(re.search(r"```yaml\n(.*?)```", page(name), re.S)[1])
    return folder / "file.yaml"


@pytest.mark.parametrize("name", ["railway-file.md", "stations.md"])
def test_railway_of_the_docs_has_no_fault(tmp_path, name):
    found = advisor_json("check", first_yaml(name, tmp_path))
    assert found["warnings"] == found["conflicts"] == []


def test_junction_of_the_docs_is_the_basic_fork(tmp_path):
    file = first_yaml("junctions.md", tmp_path)
    assert advisor_json("junction", file, "--simulate", 0)["states"] == 1372


@pytest.mark.parametrize(
    ("module", "name"), [(schema, "railway-file.md"), (junction_file, "junctions.md")]
)
def test_every_key_of_a_file_is_explained(module, name):
    models = (
        m for m in vars(module).values() if isinstance(m, type) and hasattr(m, "model_fields")
    )
    keys = {field.alias or key for model in models for key, field in model.model_fields.items()}
    assert (
        keys - set(re.findall(r"\w+", page(name) + page("risk.md") + page("calendars.md"))) == set()
    )


def test_every_reason_and_command_is_explained():
    kinds = (get_args(kind.model_fields["kind"].annotation)[0] for kind in get_args(AnyCommand))
    assert {*get_args(Reason), *kinds} - set(re.findall(r"`(\w+)`", page("messages.md"))) == set()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in slugs, (target, anchor)
