# Independent noise on a torus, as in the paper.
