"""Users that share channel uses as slots, each at its SINR target.

Every search here asks one question of a `SlotModel` (`model.py`): do these users fit in a slot? The
models are `fixed.py`, `rayleigh.py`, `samples.py` and `levels.py`, and `moving.py` is the base of
the last three. `bands.py` joins one model for each band. `choice.py` picks a channel's, and
`kernels/` has the compiled loops. Above them:

- `admission.py` admits the most weight, by `assignment.py` and `admission_bounds.py`.
- `frames.py` serves everyone in the fewest slots, with `small_frames.py` and `frame_bounds.py`.
- `reweighing.py` admits under many weights at once, for the layer.
- `pricing.py` finds the dearest slot at any prices, on which both kinds of bound rest.

The first two each have a table of their stages, which `_base/stages.py` walks.
"""
