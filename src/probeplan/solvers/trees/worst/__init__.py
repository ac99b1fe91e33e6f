"""The certified solver for the worst variance on Gaussian polytrees. Start with `solver.py`.

`solver.py` decides which passes to run, with guesses from `thresholds.py`. `passes.py` runs them and keeps what they
prove. `pass_runner.py` gives one pass its memory, `compilation.py` is the pass itself, and `hub.py` helps it at a
junction with very many inputs.

The proof rests on `compilation.py`, on `hub.price_hub`, on which passes `WorstPasses.run` records as bounds, and on
`_standing` in the solver. Thresholds, tolerances and widths affect only the time taken.
"""
