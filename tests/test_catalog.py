import subprocess
import sys

import pytest
from omegaconf import OmegaConf

from banditinf.catalog import Catalog
from banditinf.cli.configs import compose_all
from banditinf.errors import SettingError


@pytest.mark.parametrize("group", ["env", "policy", "target", "estimator"])
def test_built_in_files_are_read_as_omegaconf_reads_them(group):
    # The two differ on such values as 1e-3, which plain YAML takes for text.
    for name, path in Catalog().files(group).items():
        content = OmegaConf.to_container(OmegaConf.load(path), resolve=True)
        content.pop("_target_", None)
        if "defaults" not in content:
            assert Catalog().defaults(group, name) == content | {"name": name}


def test_a_built_in_option_loads_neither_hydra_nor_omegaconf():
    code = (
        "import sys; from banditinf.catalog import Catalog\n"
        "Catalog().defaults('target', 'ope')\n"
        "print({'hydra', 'omegaconf'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"set()"


def test_changing_what_was_returned_does_not_change_the_cache():
    Catalog().defaults("env", "ms_neural")["theta"].append(3)
    assert Catalog().defaults("env", "ms_neural")["theta"] == [1.2, -0.7]


def own_policy(folder, text):
    (folder / "policy").mkdir()
    (folder / "policy" / "mine.yaml").write_text(text)
    return Catalog(folder)


@pytest.mark.parametrize(
    ("text", "temperature", "penalty"),
    [
        ("defaults: [_self_, ridge_softmax]\ntemperature: 3", 1.0, 1.0),
        ("defaults: [ridge_softmax]\ntemperature: 3\npenalty: ${.temperature}", 3, 3),
        ("defaults: [/policy/ridge_softmax@_here_, _self_]\npenalty: 1e-3", 1.0, 0.001),
    ],
)
def test_a_users_file_means_what_it_means_to_hydra(tmp_path, text, temperature, penalty):
    catalog = own_policy(tmp_path, text)
    settings = catalog.defaults("policy", "mine")
    assert (settings["temperature"], settings["penalty"]) == (temperature, penalty)
    assert settings == compose_all(["policy=mine"], False, catalog)[0].config["policy"]


@pytest.mark.parametrize("text", ["defaults: [nothing]", "a: ${.b}", "a: [", "defaults: [mine]"])
def test_a_broken_file_is_refused(tmp_path, text):
    with pytest.raises(SettingError, match="policy"):
        own_policy(tmp_path, text).defaults("policy", "mine")
