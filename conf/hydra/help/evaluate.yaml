# What evaluate.py --help prints. nca/runs/commands/help.py fills in the words with a dollar sign.
template: |
  Measure a rule, or many: is it a memory, and up to what noise?

  Usage: $COMMAND rule=RULE [task=TASK] [key=value ...] [-m]

  Examples:
    $COMMAND rule=C
    $COMMAND rule=B3/S23 task=classify
    $COMMAND rule=toom task=threshold task.eta=1 perturbation=bursts perturbation.side=3
    $COMMAND rule=A,B,C task=mean_field -m

  rule=             512 digits, a rule string of Golly's, 'maj[(0,0),(2,0),(0,2)]', 'levels(toom,8)',
                    'clock(toom,256)', a file, a checkpoint, a run's or sweep's folder, or a name:
  $RULES

  task=             what to measure; summary unless you choose another
  $DESCRIBE(task)

  perturbation=     the kind of errors; none unless you choose another
  $DESCRIBE(perturbation)

  seed=             seeds every random number
  engine=           auto, cpu, triton, reference, or the dotted path of a class of your own
  counts=           the folder of Monte Carlo counts, from which a scan resumes; null starts afresh
  logger=           $LIST(logger); wandb works offline when there is no login
  hydra.run.dir=    the output folder; hydra.sweep.dir= is that of a sweep

  Flags:
    -m, --multirun          sweep over values given as a,b or range(n)
    --cfg job               print every setting, and run nothing
    task=threshold --help   explain the keys of one task, or of one perturbation
    --config-dir FOLDER     look for configs in a folder of your own too
    -sc install=bash        tab completion: eval "$($COMMAND -sc install=bash)"
