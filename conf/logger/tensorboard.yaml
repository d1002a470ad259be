# Log to TensorBoard's event files; needs pip install 'memory-nca[tensorboard]'.
_target_: lightning.pytorch.loggers.TensorBoardLogger
save_dir: null # null for the run's folder
name: tensorboard # the folder inside save_dir
default_hp_metric: false # true adds TensorBoard's placeholder hp_metric
