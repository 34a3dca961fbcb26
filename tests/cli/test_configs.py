from dataclasses import replace
from itertools import groupby, zip_longest

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import anqs
from anqs.cli import CONFIG_DIRECTORY
from anqs.cli.building import solve_arguments
from anqs.runs.overrides import key_of

OPTIONS = [
    f"{path.parent.relative_to(CONFIG_DIRECTORY).as_posix()}={path.stem}"
    for path in sorted(CONFIG_DIRECTORY.glob("*/**/*.yaml"))
]


def arguments_of(*overrides):
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        return solve_arguments(OmegaConf.to_container(compose("config", overrides), resolve=True))


def side_by_side(options):
    """Composing is slow, so one command takes an option of each of several groups."""
    groups = [list(found) for _, found in groupby(options, key_of)]
    return [[option for option in row if option] for row in zip_longest(*groups)]


WHOLES = [option for option in OPTIONS if key_of(option) in ("recipe", "experiment")]
PARTS = side_by_side(option for option in OPTIONS if option not in WHOLES)


@pytest.mark.parametrize("options", [*PARTS, *([option] for option in WHOLES)], ids=" ".join)
def test_every_config_composes_and_builds(options):
    more = ["ansatz._target_=anqs.RealNADE"] if "ansatz=custom" in options else []
    assert isinstance(arguments_of(*options, *more)["recipe"], anqs.Recipe)


def test_configs_and_python_have_the_same_defaults():
    fast = arguments_of("recipe=fast")
    assert arguments_of()["recipe"].describe() == anqs.Recipe.refined().describe()
    assert arguments_of("recipe=vmc")["recipe"].describe() == anqs.Recipe.vmc().describe()
    recurrent = arguments_of("recipe=recurrent")["recipe"]
    assert recurrent.describe() == anqs.Recipe.recurrent().describe()
    assert fast["recipe"].describe() == anqs.Recipe().describe()
    assert arguments_of("recipe=paper")["recipe"].describe() == anqs.Recipe.paper().describe()
    assert (fast["pruning"], fast["evaluation"]) == (anqs.Pruning(), anqs.Evaluation())
    assert fast["checkpoint"] == anqs.Checkpointing()
    minsr = arguments_of("recipe=fast", "optimizer=minsr")["recipe"]
    assert minsr.describe() == anqs.Recipe(optimizer=anqs.MinSR).describe()


def test_a_part_of_a_recipe_is_overridden_alone():
    described = arguments_of("recipe=paper", "optimizer=soap")["recipe"].describe()
    assert (described["optimizer"]["kind"], described["ansatz"]["kind"]) == ("SOAP", "ComplexNADE")
    assert arguments_of("sampler=gumbel")["recipe"].sampler == anqs.GumbelSampler(power=0.5)
    assert arguments_of("pruning=mu2", "pruning.depth=4")["pruning"].name == "mu4"


def test_slurm_gets_one_task_for_each_rank():
    overrides = ["hydra/launcher=slurm_multinode", "trainer=multinode", "trainer.num_nodes=3"]
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        launcher = compose("config", overrides, return_hydra_config=True).hydra.launcher
    assert (launcher.nodes, launcher.tasks_per_node, launcher.gpus_per_node) == (3, 4, 4)


@pytest.mark.parametrize(
    "override",
    [
        "selection=none",
        "selection=sampled",
        "fit=none",
        "objective=local_energy",
        "convergence=none",
        "convergence.tolerance=0.01",
        "sampler.power=1",
        "optimizer=adam",
        "ansatz=complex_nade",
        "schedule=constant",
    ],
)
def test_an_override_of_the_fast_recipe_sets_the_same_under_the_default(override):
    default, fast = (arguments_of(*first, override)["recipe"] for first in ([], ["recipe=fast"]))
    assert replace(default, opening=None).describe() == fast.describe()
    assert default.describe()["opening"] == anqs.Recipe.refined().describe()["opening"]


@pytest.mark.parametrize("experiment", ["h2o_ccpvdz", "n2_ccpvdz", "paper_main"])
def test_presets_that_name_their_recipe_have_no_opening(experiment):
    assert arguments_of(f"experiment={experiment}")["recipe"].opening is None
