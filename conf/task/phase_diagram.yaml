# The memory phase in the (p, η) plane, with the mean-field boundary over it.
_target_: evaluation.tasks.phase_diagram.measure
name: phase_diagram
update: ${default:evaluation.thresholds.phase_diagram.phase_diagram,update} # sync or async
alpha: ${default:evaluation.thresholds.phase_diagram.phase_diagram,alpha} # chance that a synchronous step updates a site
size: ${default:evaluation.thresholds.phase_diagram.phase_diagram,size} # side of the lattice, four times that of the islands
shapes: ${default:evaluation.thresholds.phase_diagram.phase_diagram,shapes} # the islands that must all be erased, in both signs
replicas: ${default:evaluation.thresholds.phase_diagram.phase_diagram,replicas} # runs of each island at each point; their median decides
p_max: null  # the largest noise strength; null is 0.5, and 0.8 for a rule that reads beyond the 3×3 block
p_step: ${default:evaluation.thresholds.phase_diagram.phase_diagram,p_step} # resolution of the boundary in p
eta_step: ${default:evaluation.thresholds.phase_diagram.phase_diagram,eta_step} # and in η; it must divide 1
trials: ${default:evaluation.thresholds.phase_diagram.phase_diagram,trials} # tests of each point beside the boundary, which give its errors; 1 gives none
