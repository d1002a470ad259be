# A sweep as a Slurm job array. Jobs that are pre-empted or run out of time are queued again.
defaults:
  - submitit_slurm

partition: null # null for the cluster's default
account: null # null for the user's default
timeout_min: 60 # the time limit of a job
cpus_per_task: 1 # cores a job
mem_gb: 4 # memory a job
gpus_per_node: null # GPUs a job; null for none
array_parallelism: 256 # jobs that run at once
max_num_timeout: 20 # how often a job may run out of time
additional_parameters:
  requeue: true # whatever the cluster's default is
