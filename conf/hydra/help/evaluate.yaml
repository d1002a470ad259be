# What evaluate.py --help prints. nca/runs/commands/help.py fills in the words with a dollar sign.
template: |
  Measure a rule, or many: is it a memory, and up to what noise?

  Usage: $COMMAND rule=RULE [task=TASK] [key=value ...] [-m]

  Examples:
    $COMMAND rule=C
    $COMMAND rule=B3/S23 task=classify
    $COMMAND rule=toom task=threshold task.method=binder task.update=async task.eta=0
    $COMMAND rule=A,B,C task=mean_field -m

  task=             summary unless you choose another
  $DESCRIBE(task)

  rule=             512 digits, a MAP or B/S string, 'maj[(0,0),(1,0),(0,1)]', a file of one rule or
                    many, a checkpoint, the folder of a run or sweep, or a name:
  $RULES
  seed=             seeds every random number
  engine=           auto, cpu, triton or reference
  counts=           the folder of Monte Carlo counts, from which a scan resumes; null starts afresh
  logger=           $LIST(logger); wandb works offline when there is no login
  hydra.run.dir=    the output folder; hydra.sweep.dir= is that of a sweep

  Flags:
    -m, --multirun          sweep over values given as a,b or range(n); it may stand anywhere
    --cfg job               print every setting, and run nothing
    task=threshold --help   explain the keys of one task
    --config-dir FOLDER     look for configs in a folder of your own too
    -sc install=bash        tab completion: eval "$($COMMAND -sc install=bash)"
