"""The colours of spins, apart from `style` so that pictures can be made without matplotlib."""

SPIN_COLOURS = ("#F4F1EA", "#1B3A5C")  # −1, +1
