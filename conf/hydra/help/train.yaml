# What train.py --help prints. nca/runs/commands/help.py fills in the words with a dollar sign.
template: |
  Train a neural cellular automaton, turn it into a rule, and learn whether it is a memory.

  Usage: $COMMAND [key=value ...] [-m]

  Examples:
    $COMMAND recipe=discrete seed=3                 the fast recipe
    $COMMAND                                        the paper's recipe, seed 0
    $COMMAND recipe=discrete 'seed=range(100)' -m   a sweep; run it again to resume
    $COMMAND experiment=wide perturbation=bursts    a 5×5 rule, against bursts of errors

  recipe=           how to train; paper unless you choose another
  $DESCRIBE(recipe)

  experiment=       a named set of values; a key that you type wins over it
  $DESCRIBE(experiment)

  perturbation=     the kind of errors to train against; none unless you choose another
  $DESCRIBE(perturbation)

  model=            $LIST(model); model.neighbourhood=moore2 reads 5×5 sites, and moore3 7×7
  logger=           $LIST(logger); wandb works offline when there is no login
  ckpt_path=        a run or checkpoint to go on from, up to a higher trainer.max_steps
  hydra/launcher=   joblib: a sweep on all cores, or on hydra.launcher.n_jobs; slurm: on a cluster
  hydra.run.dir=    the output folder; hydra.sweep.dir= is that of a sweep. By default it is named
                    for the settings, so the same command resumes

  Flags:
    -m, --multirun           sweep over values given as a,b or range(n)
    --cfg job                print every setting, and run nothing
    recipe=discrete --help   explain the keys of one option
    --config-dir FOLDER      look for configs in a folder of your own too
    -sc install=bash         tab completion: eval "$($COMMAND -sc install=bash)"
