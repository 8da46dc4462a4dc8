"""What both fits share: a signal as counts, its pulses, and the verdict on a fit."""
