# Arguments of Lightning's Trainer. The recipe adds max_steps; add others as +trainer.key=value.
accelerator: auto # auto, cpu, gpu, cuda or mps
devices: 1 # a run takes one device, under auto too; [2] chooses the third
precision: 32-true # 32-true, 64-true, bf16-mixed or 16-mixed; or 32, 64, bf16, 16
log_every_n_steps: 20 # epochs between two logged losses
