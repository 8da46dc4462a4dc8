"""Photon noise, and the background, spikes and pulses in a record of counts."""
