# Mean-field theory: free energy, fixed points and phase boundary.
_target_: evaluation.tasks.mean_field.measure
name: mean_field
p: [0.1, 0.3, 0.5, 0.7] # noise strengths at which F_eff is drawn and its fixed points are listed
eta: 0.0 # their bias; mean_field.p_c is always that of η=0
