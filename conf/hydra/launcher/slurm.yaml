# A sweep as a Slurm job array. Jobs that are pre-empted or run out of time are queued again.
defaults:
  - submitit_slurm

partition: null # null for the cluster's default
account: null
timeout_min: 60 # the time limit of a job
cpus_per_task: 1
mem_gb: 4
gpus_per_node: null
array_parallelism: 256 # jobs that run at once
max_num_timeout: 20 # how often a job may run out of time
additional_parameters:
  requeue: true # whatever the cluster's default is
