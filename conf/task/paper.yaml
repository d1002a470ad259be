# Table I, Figures 1 to 3, and each of the paper's claims beside our figure.
_target_: evaluation.tasks.paper.measure_alone
name: paper
preset: full # full, or quick: smaller lattices and fewer samples
parts: [exact, verdicts, census, table1, figure1, figure2, figure3] # what is remade
authors: null # the authors' ca_rules.json; without it the claims about their 37 rules are skipped
sweep: null # a training sweep's folder, or a file of its rules; without it the paper's census is skipped
