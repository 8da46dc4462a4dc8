"""The emptying of excited states."""

from ..jit import Floats, lean

_EMPTY = 1e-100  # molecules; fewer become zero, as arithmetic on subnormal numbers is slow


@lean
def decay(
    added: Floats, kept: Floats, released: Floats, late: Floats, stored: Floats, out: Floats
) -> None:
    """Set `out` (step, state) to what leaves each state in each step, and update `stored`.

    Of what was there before a step, a share is `kept` and the rest `released`. Of what is `added`
    evenly during it, the share `late` is still there at its end.
    """
    for step in range(added.shape[0]):
        for k in range(stored.size):
            out[step, k] = stored[k] * released[k] + added[step, k] * (1.0 - late[k])
            left = stored[k] * kept[k] + added[step, k] * late[k]
            stored[k] = 0.0 if left < _EMPTY else left
