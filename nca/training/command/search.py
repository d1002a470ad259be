"""train.py -m with a sweeper that chooses its own values, such as Optuna's."""

from dataclasses import dataclass, replace

from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from omegaconf import DictConfig

from nca.errors import InputError
from nca.runs.commands.arguments import verbatim
from nca.runs.commands.jobs import Callbacks
from nca.runs.commands.launch import Launch
from nca.runs.commands.overrides import key_of, parsed
from nca.runs.console import note, place, quiet_libraries
from nca.runs.ownership import ended_result, require_same_run, stored_result
from nca.runs.results import Entry, percent, scores
from nca.runs.sweeps.jobs import SweepJob, sharing_cores
from nca.runs.sweeps.launching import LAUNCHER_FOLDER, Launcher, launcher_overrides, open_sweep
from nca.runs.sweeps.plan import write_plan
from nca.runs.tracking.runs import offline_notice
from nca.training.command.run import revision, try_parts
from nca.training.command.sweep import TrainingPlan, claimed, planned, require_supported


@dataclass(frozen=True)
class _Trial:
    """The sweeper's task function. `fixed` are the keys that it does not vary."""

    job: SweepJob
    fixed: frozenset[str]

    def __call__(self, config: DictConfig) -> float:
        """Train a rule, and give its threshold under the worst noise; 0 if it has none."""
        hydra, folder = HydraConfig.get(), self.job.folder
        chosen = [line for line in hydra.overrides.task if key_of(line) not in self.fixed]
        run, settings = planned(chosen, config, hydra.runtime.choices)
        with FileLock(folder / LAUNCHER_FOLDER / "plan.lock"):
            plan = TrainingPlan.read(folder)
            plan = plan.of([*((one, plan.config(one)) for one in plan.runs), (run, settings)])
            plan.request(run := next(one for one in plan.runs if one.folder == run.folder))
            write_plan(folder, plan)
        with quiet_libraries():
            require_same_run(folder / run.folder, plan.config(run), "hydra.sweep.dir")
            if (earlier := ended_result(folder / run.folder, note)) and revision(earlier):
                run = run.due(folder)
            notices = replace(self.job, plan=plan.only([run]))()
        result = stored_result(folder / run.folder) or {}
        if result["status"] == "failed":
            raise InputError(result["error"])
        worst, paper, _ = scores(next(iter(result["rules"]), Entry()))
        threshold = worst.get("p_c") or 0.0
        other = "" if paper == worst else f" (the paper's noise: {paper.get('p_c') or 0:.2%})"
        for line in [
            *notices,
            f"Trial {hydra.job.num}, {run.name}: {percent(threshold, worst.get('error'))}{other}",
        ]:
            note(line)
        return threshold


def search(launch: Launch, config: DictConfig) -> None:
    """Let the sweeper of `config` choose the runs. Hydra's callbacks then take their census."""
    require_supported(config.hydra)
    typed = list(config.hydra.overrides.task)
    fixed = frozenset(key_of(line) for line in typed if not parsed(line).is_sweep_override())
    base = TrainingPlan.of([planned([], config, config.hydra.runtime.choices)])
    request = base.request(base.runs[0])
    if not request.config["callbacks"]["verdict"]["thresholds"]:
        raise InputError("the sweeper needs thresholds; give callbacks.verdict.thresholds=true")
    with open_sweep(launch, config, claimed) as folder:
        direction = str(config.hydra.sweeper.get("direction", "optimize")).rpartition(".")[2]
        note(f"Search in {place(folder)}, to {direction} the threshold under the worst noise")
        for line in filter(
            None,
            [*try_parts(request), *request.settings.caveats(), offline_notice(request.destination)],
        ):
            note(line)
        write_plan(folder, TrainingPlan([], {}))
        launcher = Launcher(launch, typed, config.hydra.launcher, folder)
        job = SweepJob(folder, base, hydra=launcher.hydra)
        # The sweeper's own files go to the sweep's folder.
        own = [f"hydra.sweep.dir={verbatim(str(folder))}", f"hydra.sweep.subdir={LAUNCHER_FOLDER}"]
        if launcher.is_local:
            job = launcher.local_job(base, config.hydra.sweeper.get("n_jobs", 1))
            own += [f"hydra.launcher.n_jobs={len(job.environments)}"] * (
                "n_jobs" in launcher.config
            )
        with sharing_cores(len(job.environments) or 1):
            Plugins.instance().instantiate_sweeper(
                hydra_context=Callbacks({}).context(launch.loader),
                task_function=_Trial(job, fixed),
                config=launch.compose(
                    [*typed, *launcher_overrides(launch, folder), *own], sweep=True
                ),
            ).sweep(typed)
