"""What workers do while the whole trial is fitted: import the library, and load the measures' compiled loops.

After an installation those must first be compiled, which thus happens beside the compiling of the models' loops.
"""

from iteval_lab.metrics import cben_delta, match_pairs

_TREATMENT = [0, 0, 0, 1, 1, 1]
_VALUES = [0.1, 0.5, 0.3, 0.2, 0.6, 0.4]


def _match_by_rank() -> None:
    cben_delta([0, 1, 0, 1, 0, 0], _TREATMENT, _VALUES, n_subsamples=1)


def _match_by_distance() -> None:
    match_pairs(_TREATMENT, [[value] for value in _VALUES])


WARM_UPS = (_match_by_rank, _match_by_distance)
